import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mimolink as ml
from mimolink._channels.fitted.form import fit_curve, model_fractions
from mimolink._channels.fitted.model_file import load_model
from tests.support.first_hitting import scene

pytestmark = pytest.mark.filterwarnings("error::mimolink.MimolinkWarning")
PUBLISHED = np.array([[0.9155, 0.5236, 0.5476], [0.2981, 0.5315, 0.5363]])


def own(**changes):
    return ml.load("paper", channel={"model": None}, link={"bits": 2000}, **changes)


@pytest.mark.slow
def test_fixed_step_curves_give_the_published_coefficients():
    fit = ml.fit_channel("paper", method="fixed-step", step="0.4 ms", molecules=500 * 5000)
    assert fit.coefficients[0] == pytest.approx(PUBLISHED, abs=0.015)
    assert np.array_equal(fit.coefficients[0], fit.coefficients[1, ::-1])


def test_exact_curves_give_the_known_coefficients_and_residual():
    fit = ml.fit_channel("paper")
    expected = np.array([[0.949, 0.535, 0.546], [0.293, 0.530, 0.527]])
    assert fit.coefficients[0] == pytest.approx(expected, abs=0.001)
    times = np.linspace(0.002, 1.5, 750)
    exact = ml.channel_response("paper", times, method="exact").fraction
    worst = np.abs(ml.channel_response(own(), times).fraction - exact).max()
    assert fit.worst_residual == pytest.approx(worst, rel=0.01)
    assert (fit.method, fit.fits_well) == ("exact", True)


@pytest.mark.parametrize(("length", "diffusion"), [(1, 50), (1e-3, 50), (1e5, 1e7), (1, 0.25)])
def test_one_sphere_gives_the_closed_form_at_any_scale(length, diffusion):
    geometry = {"antennas": 1, "distance": 2 * length, "radius": 4 * length}
    fit = ml.fit_channel(own(geometry=geometry, medium={"diffusion": diffusion}))
    assert fit.coefficients.ravel() == pytest.approx([1, 0.5, 0.5], abs=1e-5)


@given(st.floats(0.05, 1.4), st.floats(0.35, 0.8), st.floats(0.35, 3))
def test_the_form_is_recovered_from_its_own_curve(b1, b2, b3):
    times, link = np.linspace(0.002, 1.5, 750), scene([[6, 0, 0]], [[0, 0, 0]], [4])
    curve = model_fractions(link, np.array([[[b1, b2, b3]]]), times).ravel()
    assert fit_curve(times, curve, 2, 4, 50)[0] == pytest.approx([b1, b2, b3], rel=1e-5)


@pytest.mark.slow
def test_standard_errors_match_the_scatter_over_seeds():
    fits = [ml.fit_channel(own(seed=seed), molecules=20_000) for seed in range(60)]
    scatter = np.std([fit.coefficients[0] for fit in fits], axis=0, ddof=1)
    claimed = np.mean([fit.standard_errors[0] for fit in fits], axis=0)
    assert scatter / claimed == pytest.approx(np.ones((2, 3)), abs=4 / (2 * 59) ** 0.5)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"medium": {"flow": [-20, 5, 0]}}, "flow"),
        ({"medium": {"degradation": 5}}, "degradation"),
        ({"geometry": {"antennas": 6, "layout": "grid"}}, "shade"),
    ],
)
def test_a_poor_fit_is_told_when_it_is_made_and_when_it_is_used(changes, cause):
    with pytest.warns(ml.MimolinkWarning, match=f"badly.*{cause}"):
        fit = ml.fit_channel(own(**changes))
    assert not fit.fits_well
    fit.save("poor.toml")
    for model in (None, "poor.toml"):
        with pytest.warns(ml.MimolinkWarning, match="badly"):
            ml.run(own(**changes).replace(channel={"model": model}), log=False)


def test_a_far_link_is_fitted_over_a_time_that_it_needs():
    far = own(geometry={"separation": 200})
    fitted, exact = (ml.channel_response(far, [300, 1e9], method=m) for m in ("fitted", "exact"))
    assert fitted.fraction[:, 0, 1] == pytest.approx(exact.fraction[:, 0, 1], rel=0.02)


def test_a_link_that_nothing_reaches_is_fitted_as_nothing():
    with warnings.catch_warnings(action="ignore"):
        fit = ml.fit_channel(own(medium={"flow": [-1000, 0, 0]}))
    assert fit.method == "particle"
    assert fit.coefficients[0, 1].tolist() == [0, 0.5, 0.5]


def test_until_sets_the_times_that_are_fitted():
    def miss_at_the_end(**options):
        fitted = own().replace(channel={"model": ml.fit_channel("paper", **options)})
        return abs(ml.channel_response(fitted, np.inf).fraction[0, 0, 1] - 0.1065934)

    with warnings.catch_warnings(action="ignore"):
        assert miss_at_the_end(until="60 s") < miss_at_the_end() / 3


@pytest.mark.slow
def test_a_fit_its_file_its_log_and_no_model_all_give_one_link():
    fit = ml.fit_channel("paper")
    fit.save("mine.toml")
    assert load_model("mine.toml") == fit._model
    statistics = []
    for name, model in {"a": fit, "b": Path("mine.toml"), "c": None, "d": "koo2016"}.items():
        result = ml.run(own().replace(channel=ml.FittedChannel(model=model)), out=name)
        statistics.append([event["statistic"] for event in result.events.where(kind="decision")])
    again = [event["statistic"] for event in ml.run("a").events.where(kind="decision")]
    assert statistics[0] == statistics[1] == statistics[2] == again != statistics[3]


def test_saving_overwrites_only_when_asked():
    Path("mine.toml").write_text("precious")
    fit = ml.fit_channel("paper")
    with pytest.raises(ml.InputError, match="already exists"):
        fit.save("mine.toml")
    assert Path("mine.toml").read_text() == "precious"
    fit.save("mine.toml", overwrite=True)
    assert load_model("mine.toml").method == "exact"


def test_a_fit_shows_itself():
    fit = ml.fit_channel("paper")
    assert "0.9488 ± 0.0004" in repr(fit)
    assert "0.9488 ± 0.0004" in fit._repr_html_()
    assert fit.to_frame()["b1"].tolist() == fit.coefficients[..., 0].ravel().tolist()
    drawn = max(np.abs(line.get_ydata()).max() for line in fit.plot().axes[1].lines)
    assert drawn == pytest.approx(fit.worst_residual, rel=0.01)


@pytest.mark.parametrize(
    "medium", [{"degradation": 0.1}, {"degradation": 0.02}, {"flow": [-2, 0, 0]}]
)
def test_what_shows_only_after_the_fitted_times_is_told_to_those_who_use_them(medium):
    slow = own(medium=medium)
    with warnings.catch_warnings(action="error"):
        ml.run(slow, log=False)  # four slots of memory end before the fit does
    with pytest.warns(ml.MimolinkWarning, match="badly.*no term for flow or degradation"):
        assert not ml.fit_channel(slow).fits_well
    for use in (ml.theory, lambda one: ml.run(one.replace(channel={"memory": "full"}), log=False)):
        with pytest.warns(ml.MimolinkWarning, match="badly after the 1.5 s"):
            use(slow)


@pytest.mark.filterwarnings("error")
def test_the_papers_own_geometry_extrapolates_without_a_warning():
    fitted = own().replace(channel={"memory": "full"})
    assert ml.theory(fitted).sir == pytest.approx(
        ml.theory(fitted.replace(channel="exact")).sir, rel=0.01
    )
