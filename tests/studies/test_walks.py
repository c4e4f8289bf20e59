import pickle
from pathlib import Path

import numpy as np
import pytest

import mimolink as ml
from tests.support.first_hitting import REFERENCES, TIMES, within_sampling_error

SURFACES = Path(__file__).parents[1] / "samples" / "scenario-v1-surfaces.toml"


def test_the_arrays_of_hits_add_up_to_the_response():
    walk = ml.walk("paper", 1.5, molecules=100_000)
    caught = (walk.time <= TIMES[:, None, None, None]) & (
        walk.receiver == np.arange(2)[:, None, None]
    )
    assert within_sampling_error(caught.mean(axis=3), REFERENCES["paper"][1], 100_000)
    assert (np.isfinite(walk.time) == (walk.receiver >= 0)).all()
    assert (np.isfinite(walk.position).all(axis=2) == (walk.receiver >= 0)).all()
    assert f"{(walk.receiver[0] == 1).sum():,}" in repr(walk)


def test_a_path_stays_in_the_fluid_until_its_molecule_is_absorbed():
    walk = pickle.loads(pickle.dumps(ml.walk(SURFACES, times=[2, "10 ms", 0.5], molecules=5000)))
    assert (np.isfinite(walk.paths).all(axis=3) == (walk.time > walk.times[:, None, None])).all()
    places = walk.paths[np.isfinite(walk.paths).all(axis=3)]
    assert places[:, 0].min() > -8.001
    assert np.linalg.norm(places - [8, 0, 0], axis=1).min() > 1.999
    table = walk.to_frame()
    assert set(table.surface) == {"receiver 1", "wall 0"}
    assert table[table.receiver == -1].x.to_numpy() == pytest.approx(-8, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"until": 1, "times": [2]}, "no earlier than the last of times"),
        ({"until": -1}, "cannot be"),
        ({"molecules": 10**7, "times": range(10)}, "fewer molecules or times"),
    ],
)
def test_refuses_what_it_cannot_keep(arguments, message):
    with pytest.raises(ml.InputError, match=message):
        ml.walk("paper", **arguments)


def test_an_animation_is_a_web_page_and_replaces_no_file():
    walk = ml.walk("paper", molecules=10)
    walk.save_animation("release.html")
    for name, message in (("release.gif", "Name it release.html"), ("release.html", "exists")):
        with pytest.raises(ml.InputError, match=message):
            walk.save_animation(name)
    assert "<iframe" in walk._repr_html_()


@pytest.mark.slow
def test_the_animation_opens_offline_and_counts_what_the_solver_expects(cli, opened):
    cli("channel", SURFACES, "--out", "out", "--animate", "--until", 0.4, "--taps", 1)
    page = opened("out/release.html")
    pictures = []
    for frame in (0, 120):
        page.fill("#frame", str(frame))
        pictures.append(page.evaluate("() => scene.toDataURL()"))
    page.select_option("#view", label="Along x")
    assert len({*pictures, page.evaluate("() => scene.toDataURL()")}) == 3
    assert page.inner_text("#time") == "t = 0.4 s"
    rows = dict(row.split("\t") for row in page.inner_text("#counts").strip().splitlines())
    assert "decayed" not in rows
    shown = [
        int(rows[name]) for name in ("inside receiver 0 (passive)", "receiver 1 (k = 200 µm/s)")
    ]
    expected = ml.channel_response(SURFACES, 0.4).fraction[0].mean(axis=1)
    assert within_sampling_error(np.array(shown) / 2000, expected, 2000)


@pytest.mark.slow
def test_the_animation_of_a_duct_accounts_for_bound_and_changed_molecules(opened):
    ring = {"span": [40, 60], "reactivity": 30, "unbinding": 1}
    vessel = ml.load("vessel", medium={"flow": [100, 0, 0]}, species=["A", "B"]).replace(
        geometry={"receivers": [ring, {"point": [100, 0, 0], "normal": [-1, 0, 0]}]},
        reactions=[{"equation": "A -> B", "rate": 1}],
    )
    ml.walk(vessel, 1, molecules=10, species="A").save_animation("release.html")
    page = opened("release.html")
    page.fill("#frame", "120")
    cells = (row.split("\t") for row in page.inner_text("#counts").strip().splitlines())
    rows = {name: int(count) for name, count in cells}
    assert rows["of those, A"] + rows["of those, B"] + rows["receiver 1 (absorbs)"] == 2000
    assert "decayed or reacted" not in rows
    shown = np.array([rows["bound to receiver 0"], rows["receiver 1 (absorbs)"]])
    expected = ml.channel_response(vessel.replace(reactions=None), 1, species="A").fraction.ravel()
    assert within_sampling_error(shown / 2000, expected, 2000)


def test_other_times_give_other_fates_from_the_same_law_as_the_help_says():
    count = 20_000
    plain = ml.walk("paper", 0.08, molecules=count)
    watched = ml.walk("paper", 0.08, molecules=count, times=[0.01, 0.04])
    assert not np.array_equal(plain.time, watched.time)
    for found in (plain, watched):
        assert abs((found.receiver[0] == 0).mean() - 0.31965) < 4.5 * np.sqrt(0.22 / count)
    assert "another fate" in ml.walk.__doc__
