import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from mimolink._tabletop.cross_talk import with_cross_talk
from mimolink._tabletop.model import TRAITS, pulse_parts
from mimolink._tabletop.model_fit import fit_model
from mimolink._tabletop.shots import outline
from mimolink._tabletop.tabletop_file import load_tabletop_model
from mimolink._tabletop.validation import check_shot, cross_validate, held_out_errors
from mimolink._tabletop.vapour import Tabletop, _Wander, digitise
from tests.support.tabletop import CM, recorded_shots, row_of, simulated_shot, steady

MODEL = load_tabletop_model("mq3")


def volts_after(sprays, seconds, model=None, scene=None):
    table = Tabletop(model or steady(), scene or row_of(1), 0)
    for spray in sprays:
        table.spray(*spray)
    return table.read(250 * seconds)


@pytest.mark.parametrize("decay", [0.1, 0.4, 0.40001, 13.0])
def test_the_closed_form_pulse_solves_its_differential_equation(decay):
    times, width = np.linspace(0, 8, 50), 0.4

    def slope(t, level):
        return t / width**2 * np.exp(-t / width) - level / decay

    solved = solve_ivp(slope, (0, 8), [0], t_eval=times, rtol=1e-9, atol=1e-12).y[0]
    parts = pulse_parts(times + 1, np.array([1, 3, width, 0.5]), (decay, decay, decay), 0.1)
    assert parts == pytest.approx(np.outer([2, 1, 0.1], solved), abs=1e-4)


def test_the_stepped_tabletop_follows_the_closed_form():
    traits = MODEL.puff.medians(np.array(90 * CM))
    expected = MODEL.pulse(np.arange(250 * 60) / 250 - 1.003, traits)
    assert volts_after([(0, 1.003, 0.25)], 60)[:, 0] == pytest.approx(expected, abs=2e-4)


def test_pulses_add_in_the_air_but_not_in_volts():
    def concentration(volts):
        return (volts / (5 - volts)) ** (1 / 0.665)

    first, second = (0, 0, 0.25), (0, 2, 0.5)
    none, one, other, both = (volts_after(s, 9) for s in ([], [first], [second], [first, second]))
    added = concentration(one) + concentration(other) - concentration(none)
    assert concentration(both) == pytest.approx(added)
    assert both.max() < 0.8 * (one + other - none).max()
    doubled = volts_after([(0, 0, 0.5)], 9)
    assert concentration(doubled) == pytest.approx(2 * concentration(one) - concentration(none))


@given(st.lists(st.integers(0, 700), max_size=8), st.integers(0, 99))
def test_readings_depend_neither_on_block_size_nor_on_how_early_a_spray_is_told(sizes, seed):
    sprays = [(slot % 3, 0.3 * slot, 0.25) for slot in range(12)]
    whole, pieces = (Tabletop(MODEL, row_of(3), seed) for _ in range(2))
    for spray in sorted(sprays):
        whole.spray(*spray)
    parts = []
    for size in [*sizes, 1000]:
        while sprays and sprays[0][1] <= (pieces.readings_taken + size) / 250:
            pieces.spray(*sprays.pop(0))
        parts.append(pieces.read(size))
    assert np.array_equal(np.concatenate(parts), whole.read(sum(sizes) + 1000))


def test_slow_noise_has_unit_variance_and_its_stated_memory_from_the_start():
    runs = np.array([_Wander(0.2, np.random.default_rng(n)).next(500) for n in range(2000)])
    tolerance = 4 * np.sqrt(2 / len(runs))
    assert runs[:, [0, 50, -1]].var(axis=0) == pytest.approx(1, abs=tolerance)
    assert np.mean(runs[:, 0] * runs[:, 50]) == pytest.approx(2 / np.e, abs=tolerance)


def test_the_adc_has_ten_bits():
    assert digitise(np.array([-1, 0.004, 0.005, 2.5, 5, 9])).tolist() == [0, 0, 1, 512, 1023, 1023]


@pytest.mark.parametrize("ratio", [3, 14.567, 60])
def test_cross_talk_is_set_by_the_signal_to_ili_ratio(ratio):
    model = steady()
    if ratio != 14.567:
        layout = {"distance": 90 * CM, "angle": np.arctan(4 / 9), "symbol_time": 4}
        model = with_cross_talk(model, ratio, **layout)
    rises = volts_after([(0, 0, 0.25)], 8, model, row_of(2)) - model.sensor.rest
    slot = rises[np.argmax(rises[:, 0] > 1e-6) :][:1000].sum(axis=0)
    assert slot[0] / slot[1] == pytest.approx(ratio, rel=0.02)


def test_cross_talk_falls_with_separation_in_a_row_of_any_length():
    heights = volts_after([(2, 0, 0.25)], 20, scene=row_of(6)).max(axis=0) - MODEL.sensor.rest
    assert heights[1] == pytest.approx(heights[3])
    assert heights[2] > 5 * heights[3] > 100 * heights[4] >= 100 * heights[5]


def test_simulated_shots_resemble_the_recorded_ones():
    """The medians of Gulec and Atakan's 20 shots. One of 20 is known to about 10%."""
    shapes = [outline(simulated_shot(MODEL, (100 + n % 4 * 10) * CM, n)) for n in range(80)]
    for name, recorded in {"rest": 0.36, "height": 1.9, "rise": 0.78, "fall": 14.9}.items():
        median = np.median([getattr(shape, name) for shape in shapes])
        assert median == pytest.approx(recorded, rel=0.25), name


def test_a_fit_recovers_the_model_that_made_its_shots():
    truth = MODEL.replace(
        air=MODEL.air.replace(passing_time=1.5, lingering_time=9, eddies=0.05),
        sensor=MODEL.sensor.replace(rest=0.6, noise=0.004, drift=0.1),
    )
    count = 60
    shots = [simulated_shot(truth, (90 + n % 3 * 15) * CM, n) for n in range(count)]
    found = fit_model(shots, beam=9)
    assert found.decay_times[:2] == pytest.approx(truth.decay_times[:2], rel=0.15)
    assert found.sensor.rest == pytest.approx(0.6, rel=0.04)
    assert found.sensor.noise == pytest.approx(0.004, rel=0.2)
    assert found.sensor.drift == pytest.approx(0.1, rel=3 / np.sqrt(2 * count))
    assert found.air.eddies == pytest.approx(0.05, rel=0.5)
    medians = [model.puff.medians(np.array(105 * CM)) for model in (found, truth)]
    for name, ratio in zip(TRAITS, medians[0] / medians[1], strict=True):
        got, true = getattr(found.puff, name), getattr(truth.puff, name)
        error = 3 * true.spread / np.sqrt(count)
        assert np.log(ratio) == pytest.approx(0, abs=error), name
        assert got.spread == pytest.approx(true.spread, abs=error), name
        assert got.power == pytest.approx(true.power, abs=error / 0.118), name  # sd of log distance


def test_a_check_tells_a_wrong_model_from_the_right_one():
    shot = simulated_shot(steady(), 90 * CM, 0)
    hasty = MODEL.replace(air=MODEL.air.replace(passing_time=0.5, lingering_time=2))
    right, wrong = check_shot(MODEL, shot), check_shot(hasty, shot)
    assert right.error < 0.005 < 0.1 < wrong.error
    assert right.inside.keys() >= {"height", "rise", "fall"}
    assert all(right.inside.values())
    assert not wrong.inside["fall"]


def test_the_bundled_model_is_the_fit_to_the_recordings():
    found = fit_model(recorded_shots([100, 110, 120, 130]), beam=MODEL.puff.beam)
    distances = np.array([90, 130]) * CM
    assert found.puff.medians(distances) == pytest.approx(MODEL.puff.medians(distances), rel=0.01)
    assert found.puff.scatter() == pytest.approx(MODEL.puff.scatter(), abs=0.01)
    assert found.air.model_dump() == pytest.approx(MODEL.air.model_dump(), rel=0.01)
    assert found.sensor.model_dump() == pytest.approx(MODEL.sensor.model_dump(), rel=0.01)


@pytest.mark.slow
def test_the_fit_predicts_recorded_shots_that_were_left_out():
    summary = held_out_errors(cross_validate(recorded_shots([100, 110, 120, 130])))
    assert summary["median_error"] < 0.05
    assert summary["worst_error"] < 0.1
    # Fewer than 14 of 20 inside a true 90% interval has a chance of 0.2%.
    assert min(summary[key] for key in summary if key.endswith("inside")) >= 14
