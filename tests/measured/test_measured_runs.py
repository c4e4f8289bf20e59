"""A measured channel in scenarios, logs, sweeps and behind the software rig."""

import shutil
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import mimolink as ml
from mimolink._hardware.measured_volts import MeasuredVolts
from mimolink._hardware.virtual_rig import VirtualRig, software_boards
from mimolink._measured.measured_file import load_measured_model, save_measured_model
from mimolink._recordings.raw_samples import read_samples
from mimolink._scenario.scenario import resolve
from tests.support.lockstep import LockstepBench, run_on

SAMPLE = Path(__file__).parents[1] / "samples" / "measured-channel-v1.toml"
pytestmark = pytest.mark.filterwarnings("error::mimolink.MimolinkWarning")


@pytest.fixture(autouse=True)
def _tube(_in_scratch_folder):
    shutil.copy(SAMPLE, "tube.toml")


def scenario(link=(), **sections):
    link = {"symbol_time": 1, "pilot": 30, "bits": 40, **dict(link)}
    return ml.Scenario(channel={"kind": "measured", "model": "tube.toml"}, link=link, **sections)


def edit(old, new):
    text = Path("tube.toml").read_text()
    assert old in text
    Path("tube.toml").write_text(text.replace(old, new, 1))


def with_antennas(links):
    """`links` scales the sample's pulse, [sensor][transmitter]."""
    tables = tomllib.loads(SAMPLE.read_text())
    (sensor,) = tables["sensors"]
    (pulse,) = sensor["pulses"]
    shape = np.array(pulse["values"])
    tables["sensors"] = [
        sensor | {"pulses": [{"times": pulse["times"], "values": list(x * shape)} for x in row]}
        for row in links
    ]
    Path("tube.toml").write_text(tomli_w.dumps(tables))


def test_the_sample_opens_whole_and_is_written_back_alike():
    model = load_measured_model(SAMPLE)
    stored = tomllib.loads(SAMPLE.read_text())
    assert model.model_dump(mode="json", exclude_unset=True) == {
        key: stored[key] for key in ("recording", "sensors")
    }
    save_measured_model(model, Path("again.toml"), {})
    assert load_measured_model("again.toml") == model


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version = 1", "version = 2", "Upgrade mimolink"),
        ('kind = "measured"', 'kind = "tabletop"', "not a measured channel"),
        ("[0.7, 0.9,", "[0.9, 0.7,", "times do not rise"),
        ("[0.0, 45.0,", "[45.0,", "a value for each time"),
        ("[0.0, 12.0,", "[12.0,", "carry_over needs"),
        ("[0.8, 0.2]", "[1.0]", "a share for each step"),
        ("highest = 100.0", "highest = nan", "highest"),
        ("rest = 40.0", "rests = 40.0", "not a known key"),
        ("[sensors.disturbance]", "[origin.disturbance]", "needs a disturbance"),
    ],
)
def test_a_damaged_file_is_refused_by_its_name(old, new, words):
    edit(old, new)
    with pytest.raises(ml.InputError, match=f"tube.toml.*{words}"):
        scenario()


def test_a_missing_file_says_how_to_make_one():
    Path("tube.toml").unlink()
    with pytest.raises(ml.InputError, match="--save-channel"):
        scenario()


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"code": "hamming", "detector": "dfe"},
        {"modulation": {"kind": "csk", "order": 4}, "link": {"pilot": 60, "symbol_time": 2}},
        {"modulation": {"kind": "ppm", "order": 2}},
        {"detector": "adaptive", "link": {"pilot": 0, "symbol_time": 2}},
    ],
)
def test_a_clean_channel_carries_any_scheme(sections):
    result = ml.run(scenario(**sections), threads=1)
    assert (result.errors, result.bits) == (0, 40)


@pytest.mark.parametrize("links", [[[1, 0.2], [0.2, 1]], [[0.05], [1]], [[-1]]])
def test_the_file_gives_the_antennas(links):
    with_antennas(links)
    result = ml.run(scenario(), threads=1)
    assert (result.errors, result.bits) == (0, 40 * len(links[0]))


@pytest.mark.slow
def test_an_agent_can_own_some_of_them():
    def silent(node):
        yield node.read()

    def jammer(node):
        while True:
            node.release([int(node.random.integers(2))])
            yield node.read()

    with_antennas([[1, 1], [0, 1]])
    quiet, jammed = (
        ml.run(scenario(agents=[ml.Agent(process, [1], [1])]), threads=1).errors
        for process in (silent, jammer)
    )
    assert quiet == 0 < jammed


def test_neither_blocks_nor_the_detector_change_the_samples():
    ml.run(scenario(), out="a", block=7)
    ml.run(scenario(detector="dfe"), out="b", block=1)
    a, b = (Path(name, "samples.csv").read_text().splitlines()[:700] for name in "ab")
    assert a == b


@pytest.mark.slow
def test_a_run_is_repeated_and_replayed_from_its_folder_alone():
    edit("{ size = 1.0 }", "{ size = 35.0 }")
    first = ml.run(scenario(), out="first")
    assert first.errors > 0
    Path("tube.toml").unlink()
    assert ml.replay("first").errors == first.errors
    ml.run(ml.load("first"), out="again")
    assert Path("again/samples.csv").read_text() == Path("first/samples.csv").read_text()


@pytest.mark.slow
def test_a_sweep_resumes_only_with_the_same_file():
    def sweep():
        grid = {"link.symbol_time": [1, 2]}
        return ml.sweep(scenario(), grid, out="s", workers=1)

    rows = sweep().rows
    assert [row["bits"] for row in rows] == [40, 40]
    assert sweep().rows == rows
    edit("{ size = 1.0 }", "{ size = 2.0 }")
    with pytest.raises(ml.InputError, match="different sweep"):
        sweep()


@pytest.mark.parametrize(
    ("change", "sections", "words"),
    [
        (None, {"link": {"symbol_time": 0.4}}, "under half of the 1 s"),
        (None, {"link": {"symbol_time": 2.5}}, "over twice"),
        (None, {"geometry": {"antennas": 1, "distance": 5}}, "geometry has no effect"),
        (None, {"medium": {"diffusion": 5}}, "medium has no effect"),
        (("highest = 100.0", "highest = 20.0"), {}, "over 2 times the highest"),
        (("amounts = 3", "amounts = 1"), {"modulation": {"kind": "csk", "order": 4}}, "amounts"),
        (("caveats = []", 'caveats = ["it was short"]'), {}, "it was short"),
    ],
)
def test_a_run_warns_where_it_leaves_what_was_measured(change, sections, words):
    if change:
        edit(*change)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ml.run(scenario(**sections), threads=1)
    assert any(words in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: scenario(receiver={"noise": 3}), "receiver.noise .* measured channel"),
        (lambda: scenario({"molecules": 500}), "link.molecules .* measured channel"),
        (lambda: scenario(species=["A", "B"]), "species .* measured channel"),
        (lambda: ml.run(scenario({"symbol_time": 0.05})), "a sample every 0.11 s"),
        (lambda: ml.theory(scenario()), "measured channel .* no theory"),
        (lambda: ml.channel_response(scenario(), [1.0]), "measured channel .* no hitting"),
        (lambda: scenario().replace(channel="exact"), "geometry is missing"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(attempt, words):
    with pytest.raises(ml.InputError, match=words):
        attempt()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.slow
def test_the_software_rig_serves_it(sign):
    with_antennas([[sign]])
    link = scenario({"bits": 12})
    model = load_measured_model("tube.toml")
    rig = VirtualRig(software_boards(resolve(link).scene), lambda: MeasuredVolts(model, 0.25, 0))
    bench = LockstepBench(rig)
    with pytest.raises(ml.InputError, match="simulated nozzles cannot add"):
        run_on(bench, link, rig={"sensors": ["rx0"]})
    result = run_on(bench, link, out="rig")
    assert (result.errors, result.bits) == (0, 12)
    volts = read_samples(Path("rig/samples.csv"))[0].values
    # A volt from the end of the range at rest, and 2 V for the level of 100.
    assert np.median(volts[:25]) == pytest.approx(2.5 - 1.5 * sign, abs=0.06)
    assert 1 < np.ptp(volts) < 2.5
