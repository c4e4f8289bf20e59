"""Fitting a channel to recordings whose numbers are known, and to other groups' recordings."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import mimolink as ml
from mimolink._base.errors import collecting_warnings
from mimolink._measured.fit.cells import Releases
from mimolink._measured.fit.channel_fit import fit_channel
from mimolink._measured.measured_file import load_measured_model
from mimolink._modem.estimation.variance_components import fit_variances
from mimolink._modem.interfaces import Samples
from tests.support import known_tube
from tests.support.collisions import Sender, collide
from tests.support.known_tube import LEAD, Tube
from tests.support.recorded import SHARED, needs_recordings, quietly

pytestmark = pytest.mark.filterwarnings("error::mimolink.MimolinkWarning")
QUICK = Tube(slots=80, pilot=30, step=0.25)


def fitted(tube):
    """Given the slots roughly, as `decode` finds them."""
    columns, bits = tube.record()
    times = columns.pop("time (s)")
    sensors = [Samples(times, values) for values in columns.values()]
    starts = LEAD + 1.3 + tube.slot * np.arange(tube.slots)
    releases = [Releases(starts, np.array(list(own), float)) for own in bits]
    return fit_channel(sensors, list(columns), releases, tube.slot, lambda *_: None)


def decoded(tube, **changes):
    columns, bits = tube.record()
    return quietly(columns, **tube.options(bits) | changes)


def terms_of(sensor):
    terms = {name: getattr(sensor, name) for name in ("saturation", "push", "surge")}
    terms["carry_over"] = sensor.pulses[0].carry_over
    return {name for name, term in terms.items() if term}


def deviation(sensor, level):
    sizes = [term.size * (level / sensor.highest) ** term.power for term in sensor.noise]
    return np.linalg.norm(sizes)


def pulse_error(fit, pulse, height):
    """The largest, in heights of a full pulse, from the true one at the same times."""
    ages = np.array(pulse.times) + fit.origin - LEAD
    return np.abs(pulse.values - height * known_tube.pulse(ages)).max() / 50


def test_variances_are_those_of_the_analysis_of_variance():
    # For groups with a random level, maximum likelihood has a closed form.
    rng = np.random.default_rng(0)
    values = 2 * rng.normal(size=(50, 1)) + rng.normal(size=(50, 6))
    kernels = np.stack([np.tile(np.eye(6), (50, 1, 1)), np.ones((50, 6, 6))])
    within = values.var(axis=1, ddof=1).mean()
    between = np.mean(values.mean(axis=1) ** 2) - within / 6
    assert fit_variances(values, kernels, 1e-9) == pytest.approx([within, between], rel=1e-3)


def test_a_linear_channel_is_recovered_and_gets_no_other_term():
    fit = fitted(Tube(slots=120, height=-50, gain_growth=2))
    (sensor,) = fit.model.sensors
    (pulse,) = sensor.pulses
    assert terms_of(sensor) == set()
    assert sensor.rest == pytest.approx(300, abs=0.5)
    assert pulse_error(fit, pulse, -50 / np.log(2)) < 0.05
    assert pulse.gain.values[-2] / pulse.gain.values[1] == pytest.approx(2 ** (104 / 120), rel=0.05)
    assert deviation(sensor, 0) == pytest.approx(1.5, rel=4 / np.sqrt(2 * 1000))
    assert sensor.sampling.steps == pytest.approx([0.125])


@pytest.mark.slow
def test_noise_that_grows_is_recovered_from_uneven_samples():
    (sensor,) = fitted(Tube(turbulence=0.1, uneven=0.8)).model.sensors
    assert terms_of(sensor) == set()
    # Four standard errors, for some 300 independent draws at each level.
    assert deviation(sensor, 0) == pytest.approx(1.5, rel=0.16)
    assert deviation(sensor, 50) == pytest.approx(np.hypot(1.5, 5), rel=0.16)
    assert np.ptp(sensor.sampling.steps) > 0.125


@pytest.mark.slow
def test_the_scatter_of_the_releases_is_recovered():
    (pulse,) = fitted(Tube(size_scatter=0.12, time_scatter=0.04)).model.sensors[0].pulses
    assert pulse.size_scatter == pytest.approx(0.12, rel=4 / np.sqrt(2 * 120))
    assert pulse.time_scatter == pytest.approx(0.04, rel=4 / np.sqrt(2 * 120))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("term", "size", "found"),
    [
        ("saturation", 0.6, lambda sensor: sensor.saturation * 50 / sensor.highest),
        ("push", 0.2, lambda sensor: sensor.push.advance),
        ("surge", 0.3, lambda sensor: sensor.surge.peak),
    ],
)
def test_a_departure_from_linearity_is_told_from_the_others(term, size, found):
    (sensor,) = fitted(Tube(slots=160, **{term: size})).model.sensors
    assert terms_of(sensor) == {term}
    assert found(sensor) == pytest.approx(size, rel=0.15)
    assert deviation(sensor, 25) == pytest.approx(1.5, rel=0.15)


@pytest.mark.slow
def test_a_pulse_that_depends_on_the_one_before_is_followed():
    (sensor,) = fitted(Tube(slots=120, carry_over=0.4)).model.sensors
    assert "carry_over" in terms_of(sensor)
    assert sensor.pulses[0].size_scatter < 0.05  # a linear model would take it for one of 0.17


@pytest.mark.slow
def test_each_transmitter_has_its_pulse_at_each_sensor():
    links = ((1, 0.3), (0, 0.7))
    fit = fitted(Tube(slots=120, links=links, step=0.25))
    for sensor, shares in zip(fit.model.sensors, links, strict=True):
        for pulse, share in zip(sensor.pulses, shares, strict=True):
            assert pulse_error(fit, pulse, 50 * share) < 0.05


def test_the_command_saves_a_channel_that_runs(cli):
    columns, (bits,) = QUICK.record()
    np.savetxt("trace.csv", np.column_stack([*columns.values()]), delimiter=",")
    command = ("decode", "trace.csv", "--symbol-time", 1, "--pilot", bits[:30], "--symbols", 80)
    found = cli(*command, "--truth", bits, "--save-channel", "tube.toml", "--json").json["channel"]
    assert (found["errors"], found["simulated_errors"], found["warnings"]) == (0, [0, 0, 0], [])
    assert Path("tube.png").read_bytes().startswith(b"\x89PNG")
    Path("bench.toml").write_text(
        'channel = {kind = "measured", model = "tube.toml"}\n'
        "link = {symbol_time = 0.8, pilot = 30, bits = 40}"
    )
    assert cli("run", "bench.toml", "--json").json["errors"] == 0

    saved = Path("tube.toml").read_text()
    for options, words in [
        (("--save-channel", "tube.toml"), "already exists"),
        (("--save-channel", "tube.csv"), "End its name in .toml"),
        (("--save-channel", "a.toml", "--plot", "a.png"), "own picture"),
        (("--save-channel", "tube.toml", "--truth", "tube.toml", "--overwrite"), "would be lost"),
    ]:
        assert words in cli(*command, *options).err
    assert Path("tube.toml").read_text() == saved


@pytest.mark.slow
def test_a_short_recording_is_warned_of_now_and_in_every_run():
    result = decoded(Tube(slots=50, pilot=24, step=0.25), truth=None)
    with pytest.warns(ml.MimolinkWarning, match="recording is short"):
        channel = result.save_channel("tube.toml")
    assert tomllib.loads(Path("tube.toml").read_text())["origin"]["estimated_errors"] == 0
    with pytest.warns(ml.MimolinkWarning, match="recording is short"):
        ml.run(ml.Scenario(channel=channel, link={"symbol_time": 1, "pilot": 24, "bits": 8}))


def test_recordings_that_cannot_show_a_channel_are_refused():
    with pytest.raises(ml.InputError, match="too short"):
        decoded(Tube(slots=36, pilot=24, step=0.25)).save_channel("tube.toml")
    twins = Tube(slots=60, pilot=24, step=0.25, links=((1,), (0.8,)))
    with pytest.raises(ml.InputError, match=r"another transmitter.*transmitters=1"):
        decoded(twins, transmitters=2).save_channel("tube.toml")
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_wrong_bits_are_refused():
    (bits,) = QUICK.record()[1]
    with pytest.raises(ml.InputError, match="Check `truth`"):
        decoded(QUICK, truth=bits[:30] + bits[:29:-1]).save_channel("tube.toml")
    with pytest.raises(ml.InputError, match="Give the bits that were sent"):
        decoded(Tube(slots=100, step=0.25, white=0.6), truth=None).save_channel("tube.toml")


@pytest.mark.slow
def test_each_packet_becomes_a_transmitter():
    senders = [Sender(10, bits=20), Sender(47.3, ("10", "01"), bits=40, preamble=32, size=0.6)]
    trace, listed, truths = collide(senders, per_slot=4)
    quietly(trace, symbol_time=1, packets=listed, truth=truths).save_channel("tube.toml")
    first, second = load_measured_model("tube.toml").sensors[0].pulses
    assert second.peak / first.peak == pytest.approx(0.6, rel=0.1)


@needs_recordings
@pytest.mark.slow
def test_the_magnetic_run_at_one_second_predicts_that_at_half_a_second():
    bits = (SHARED / "magnetic" / "bits.txt").read_text().strip()
    frame = {"pilot": bits[:100], "symbols": 400, "truth": bits}
    channel = quietly(SHARED / "magnetic" / "1000ms.csv", symbol_time=1, **frame).save_channel(
        "m.toml"
    )
    assert {"push", "surge"} <= terms_of(load_measured_model("m.toml").sensors[0])
    # With `timing="live"`, which is a run's receiver, the real runs have 12 and 116 errors.
    for slot, real in ((1, 12), (0.5, 116)):
        link = {"symbol_time": slot, "pilot": 100, "bits": 300}
        with collecting_warnings():  # the level doubles at the shorter slot
            runs = [ml.run(ml.Scenario(channel=channel, link=link, seed=n)) for n in range(3)]
        errors = [run.errors for run in runs]
        assert real / 3 <= np.median(errors) <= 3 * real
