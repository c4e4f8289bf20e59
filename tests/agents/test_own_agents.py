"""Users' processes in the link's medium."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mimolink as ml
from mimolink._agents import supervision
from mimolink._base import limits
from tests.support.statistics import assert_rate

SAMPLES = Path(__file__).parents[1] / "samples"
PAPER = ml.load("paper", link={"bits": 120})
SLOT = PAPER.link.symbol_time


def echo(node):
    while True:
        counts = yield node.read()
        node.release([500 if counts[0] > 25 else int(node.random.integers(3))])
        node.log("heard", count=counts[0])


def beside(process, scenario=PAPER, **changes):
    return scenario.replace(agents=[ml.Agent(process, transmitters=[1], receivers=[1])], **changes)


def events_of(scenario, **options):
    return [event for event in ml.run(scenario, **options).events if "slot" in event]


class Wire:
    def transmit(self, amounts):
        return amounts


CHANNELS = {
    "fitted": {},
    "exact, full": ml.ExactChannel(),
    "binomial, full": ml.ExactChannel(sampling="binomial"),
    "particle": ml.ParticleChannel(),
    "taps": ml.TapChannel(taps=[[[0.3, 0.1], [0.1, 0.3]], [[0.1, 0.1], [0.1, 0.02]]]),
}


@pytest.mark.parametrize("channel", CHANNELS.values(), ids=CHANNELS)
def test_events_depend_neither_on_blocks_nor_threads_nor_the_log(channel):
    scenario = beside(echo, channel=channel)
    whole = events_of(scenario, threads=1)
    for block, threads in ((1, 2), (7, 1)):
        assert events_of(scenario, block=block, threads=threads) == whole
    heard = [event["data"]["count"] for event in whole if event["kind"] == "agent"]
    read = [e["value"] for e in whole if (e["kind"], e["agent"]) == ("reading", "echo")]
    assert heard == read
    for log in (False, 30):
        assert ml.run(scenario, log=log, arrays=True).arrays.readings[:, 1].tolist() == read


@pytest.mark.parametrize("channel", CHANNELS.values(), ids=CHANNELS)
def test_an_agent_that_sends_what_the_link_would_gives_the_links_own_readings(channel):
    whole = ml.run(PAPER.replace(channel=channel), arrays=True).arrays

    def mimic(node):
        for amount in whole.releases[:, 1]:
            node.release([amount])
            yield node.read()

    result = ml.run(beside(mimic, channel=channel), arrays=True)
    assert (result.arrays.readings == whole.readings).all()
    assert (result.bits, len(result.link_errors)) == (120, 1)


def test_a_jammer_gives_the_error_rate_of_an_exact_convolution():
    jammer = ml.Interferer(transmitters=[1], prior=1, molecules=700, name="jammer")
    scenario = PAPER.replace(
        link={"bits": 100_000}, agents=[jammer], detector=ml.FixedDetector(counts=130)
    )
    taps = np.diff(ml.channel_response(PAPER, SLOT * np.arange(6)).fraction[:, 0], axis=0)
    counts = np.arange(1000)

    def plus(law, trials, chance):
        return np.convolve(law, stats.binom.pmf(counts, trials, chance))[: len(counts)]

    zero = 1.0 * (counts == 0)
    for lag, (own, jammed) in enumerate(taps):
        zero = plus(zero, 700, jammed)
        zero = (zero + plus(zero, 500, own)) / 2 if lag else zero
    reads_one = stats.norm.sf(130, counts, 10)
    exact = (zero @ reads_one + plus(zero, 500, taps[0, 0]) @ (1 - reads_one)) / 2
    result = ml.run(scenario, log=False)
    assert exact * result.bits > 300
    assert_rate(result.errors, result.bits, exact)


def test_the_links_detector_is_not_told_of_an_interferer():
    def thresholds(**keys):
        scenario = PAPER.replace(agents=[ml.Interferer(transmitters=[1], **keys)])
        return [event["threshold"] for event in ml.run(scenario).events.where(kind="decision")]

    assert thresholds(prior=0) == thresholds(sequence="1", molecules=9000)


def test_an_interferer_repeats_given_bits_and_draws_others_by_the_seed():
    def released(seed=1, **keys):
        agents = [{"kind": "interferer", "transmitters": [1], **keys}]
        scenario = PAPER.replace(agents=agents, seed=seed, link={"bits": 3000})
        return ml.run(scenario, log=False, arrays=True).arrays.releases[:, 1]

    assert released(sequence="110", molecules=7).tolist() == [7, 7, 0] * 1000
    assert abs(released(prior=0.2).mean() / 500 - 0.2) < 4.5 * np.sqrt(0.16 / 3000)
    assert (released() != released(seed=2)).any()


@given(
    st.sampled_from([0.08, 0.1, 1 / 3, 7e-5, 4.0]),
    st.sampled_from([1, 2, 3, 10]),
    st.integers(1, 40),
)
def test_a_wait_that_adds_up_to_an_edge_releases_at_that_edge(symbol_time, parts, block):
    def ticking(node):
        for slot in itertools.count():
            assert node.slot == slot
            node.release([slot + 1])
            for _ in range(parts):
                yield node.env.timeout(symbol_time / parts)

    scenario = beside(ticking, link={"symbol_time": symbol_time}, detector="fixed")
    releases = ml.run(scenario, log=False, arrays=True, block=block).arrays.releases
    assert releases[:, 1].tolist() == list(range(1, 121))


@pytest.mark.parametrize("block", [1, 2, 3, None])
def test_a_release_between_edges_waits_for_the_next_and_releases_add_up(block):
    def uneven(node):
        node.release([1])
        yield node.env.timeout(1.5 * SLOT)
        node.release([10])
        assert (yield node.read()).tolist() == [0]
        node.release(np.array([20.0]))
        assert (yield node.read()).tolist() == [30]

    channel = ml.TapChannel(taps=[np.eye(2)])
    result = ml.run(beside(uneven, channel=channel, receiver=None), arrays=True, block=block)
    assert result.arrays.releases[:5, 1].tolist() == [1, 0, 30, 0, 0]
    (ended,) = result.events.where(kind="agent")
    assert (ended["text"], ended["slot"], result.bits) == ("ended", 3, 120)


def test_stores_interrupts_conditions_and_processes_of_their_own():
    def listener(node):
        sleeper = yield node.store("who").get()
        while True:
            (count,) = yield node.read()
            if count:
                sleeper.interrupt(count)

    def talker(node):
        def answer(amount):
            yield node.env.timeout(0) | node.env.timeout(99)
            node.release([amount])

        yield node.store("who").put(node.env.active_process)
        while True:
            try:
                yield node.env.timeout(1e6)
            except simpy.Interrupt as news:
                yield node.env.process(answer(news.cause + 1))

    agents = [ml.Agent(listener, receivers=[0]), ml.Agent(talker, transmitters=[1])]
    for channel in (Wire(), ml.TapChannel(taps=[np.eye(2)])):
        scenario = PAPER.replace(agents=agents, channel=channel, detector="fixed", receiver=None)
        releases = ml.run(scenario, arrays=True).arrays.releases
        assert (releases[1:, 1] == np.where(releases[:-1, 0], 501, 0)).all()


def test_a_users_detector_can_speak_to_an_agent_slot_by_slot():
    latest = []

    class Telling:
        def decide(self, readings):
            latest.extend(readings.values[:, 0] > 100)
            return readings.values > 100

    def obeying(node):
        while True:
            yield node.env.timeout(SLOT)
            node.release([latest[-1]])

    arrays = ml.run(beside(obeying, detector=Telling()), arrays=True).arrays
    assert (arrays.releases[1:, 1] == arrays.decisions[:-1, 0]).all()


def test_agents_alone_run_for_the_links_length_and_nothing_is_scored(cli):
    agents = [ml.Interferer(transmitters=[0]), ml.Agent(echo, transmitters=[1], receivers=[1])]
    result = ml.run(PAPER.replace(agents=agents), out="run", arrays=True)
    assert (result.bits, result.ber, result.slots, len(result.arrays)) == (0, None, 120, 120)
    assert np.isfinite(result.arrays.readings).all()
    assert len(result.events.where(agent="echo", kind="agent")) == 120
    assert cli("log", "run", "--html", "run.html").status == cli("log", "run").status == 0
    assert "no link" in cli("log", "run", "--explain", "3").err
    with pytest.raises(ml.InputError, match="leave the link no transmitter"):
        ml.sweep(result.scenario, {"seed": [1]})


def test_explanations_name_the_agent_and_add_up(cli):
    jammer = ml.Agent(echo, transmitters=[0], receivers=[0], name="=jam <b>")
    result = ml.run(PAPER.replace(agents=[jammer]), out="run")
    for slot in range(0, 120, 9):
        why = result.events.explain(slot)
        (reading,) = result.events.where(kind="reading", slot=slot, link=1)
        assert (why.link, why.receiver) == (1, 1)
        assert why.desired + why.ili + sum(why.isi) + why.noise == pytest.approx(why.reading)
        assert why.agents == {"=jam <b>": reading["current"][0] + reading["past"][0]}
    assert "ISI from =jam <b>" in cli("log", "run", "--explain", "50").out
    assert "count" in cli("log", "run", "--agent", "=jam <b>", "--limit", "5").out
    cli("log", "run", "--csv", "run.csv")
    assert ",'=jam <b>," in Path("run.csv").read_text()
    assert result.events.to_frame().data.dropna().iloc[0].keys() == {"count"}
    with pytest.raises(ml.InputError, match="Pass them again"):
        ml.load("run")
    assert ml.run(ml.load("run", agents=[jammer])).events.first_difference(result.events) is None


@pytest.mark.filterwarnings("ignore:.*was run with mimolink")
def test_a_version_2_log_opens_whole_and_its_run_repeats():
    events = ml.read_log(SAMPLES / "run-v2-agents")
    assert events.summary()["events"] == {
        "run": 1,
        "release": 18,
        "reading": 12,
        "decision": 6,
        "end": 1,
    }
    assert events.explain(3).agents.keys() == {"relay", "interferer"}
    again = ml.run(SAMPLES / "run-v2-agents").events
    assert again.summary()["events"] == events.summary()["events"]
    for kind in ("release", "reading", "decision"):
        for now, then in zip(again.where(kind=kind), events.where(kind=kind), strict=True):
            # What comes from the solver may round otherwise in another release.
            solved = {"threshold", "lower_threshold", "statistic"} & then.keys()
            assert now == then | {key: pytest.approx(then[key], rel=1e-12) for key in solved}
    ml.run(PAPER, out="plain")
    assert [ml.read_log(run)[0]["version"] for run in (SAMPLES / "run-v2-agents", "plain")] == [
        2,
        1,
    ]


def in_slot_70(action):
    def faulty(node):
        for _ in range(70):
            yield node.read()
        yield from action(node) or ()

    return faulty


def forever(step):
    def spinning(node):
        while True:
            yield from step(node) or ()

    return spinning


@pytest.mark.parametrize(
    ("action", "error", "complaint"),
    [
        (lambda node: 1 / 0, ZeroDivisionError, "In the agent faulty, in slot 70"),
        (lambda node: node.release([-1]), ml.RunError, "faulty released -1 molecules in slot 70"),
        (lambda node: node.release([2.5]), ml.RunError, "released 2.5 molecules"),
        (lambda node: node.release([np.nan]), ml.RunError, "released nan molecules"),
        (lambda node: node.release([1, 2]), ml.RunError, "has 1 nozzle"),
        (lambda node: node.release([10**10]), ml.RunError, "the most is 1,000,000,000"),
        (lambda node: node.log(what=node), ml.RunError, "logged a Node"),
        (lambda node: [None], ml.RunError, "yielded None"),
        (lambda node: [simpy.Store(simpy.Environment()).get()], ml.RunError, "another environment"),
        (forever(lambda node: [node.env.timeout(0)]), ml.RunError, "faulty keeps the clock"),
        (forever(lambda node: node.release([0])), ml.RunError, "faulty keeps the clock"),
    ],
)
def test_a_faulty_agent_ends_the_run_with_a_log_that_is_whole(
    monkeypatch, action, error, complaint
):
    monkeypatch.setattr(limits, "EVENTS_A_SLOT", 1000)
    logs = []
    for block in (1, None):
        with pytest.raises(error, match=complaint):
            ml.run(beside(in_slot_70(action)), out=f"run{block}", block=block)
        logs.append(list(ml.read_log(f"run{block}")))
    assert logs[0] == logs[1]
    summary = ml.read_log("run1").summary()
    assert (summary["status"], summary["events"]["decision"], summary["events"]["release"]) == (
        "failed",
        70,
        140,
    )


def test_an_agent_that_waits_in_vain_or_computes_for_long_is_named(monkeypatch):
    def stuck(node):
        yield node.store("nobody writes").get()

    def busy(node):
        while not told:
            pass
        yield node.env.timeout(1e6)

    with pytest.warns(ml.MimolinkWarning, match="stuck has waited since slot 0 of 120"):
        assert ml.run(beside(stuck)).bits == 120
    told = []
    monkeypatch.setattr(supervision, "_SECONDS_WITHOUT_YIELDING", 0.01)
    monkeypatch.setattr(supervision, "warn", told.append)
    ml.run(beside(busy))
    assert "busy has not yielded to the clock" in told[0]


@pytest.mark.parametrize(
    ("agents", "complaint"),
    [
        (lambda: [ml.Agent(echo, [1]), ml.Interferer(transmitters=[1])], "which echo already has"),
        (lambda: [ml.Agent(echo, receivers=[0, 0])], "which it already has"),
        (lambda: [ml.Agent(echo, receivers=[2])], "has receivers 0 to 1"),
        (lambda: [ml.Agent(echo, [-1])], "from 0 to 127"),
        (lambda: [echo], "is no agent"),
        (lambda: [ml.Agent(echo(None))], "has been called"),
        (lambda: [ml.Agent(echo, name="nozzle-1")], "part of the link"),
        (lambda: [ml.Agent(lambda node: None)], "never yields"),
        (lambda: [ml.Agent(echo, [0, 1], delay=1)], "link has 0 transmitter"),
        (lambda: [{"kind": "jammer"}], "Choose from: relay, interferer"),
        (lambda: [{"kind": "relay", "transmitters": [1], "receivers": [1], "gain": 2}], "amplify"),
    ],
)
def test_what_cannot_be_an_agent_is_refused(agents, complaint):
    with pytest.raises(ml.InputError, match=complaint):
        ml.run(PAPER.replace(agents=agents()))


def test_what_cannot_allow_for_agents_refuses_them():
    for study in (ml.theory, lambda scenario: scenario.replace(detector="genie")):
        with pytest.raises(ml.InputError, match="agents"):
            study(beside(echo))


@pytest.mark.slow
def test_sweeps_run_agents_on_workers_and_vary_their_keys():
    def local(node):
        while True:
            node.release([node.random.integers(2000)])
            yield node.read()

    agents = {
        "own": [ml.Agent(local, [1])],
        "built in": [ml.Interferer(transmitters=[1], molecules=2000)],
    }
    rows = ml.sweep(PAPER, {"agents": agents}, replications=3, workers=2).rows
    assert ml.sweep(PAPER, {"agents": agents}, replications=3, workers=1, out="s").rows == rows
    with pytest.raises(ml.InputError, match="own components"):
        ml.sweep(
            PAPER,
            {"agents": agents | {"own": [ml.Agent(echo, [1], [1], name="local")]}},
            replications=3,
            workers=1,
            out="s",
        )
    jammed = PAPER.replace(agents=agents["built in"])
    quiet, loud = ml.sweep(
        jammed, {"agents.interferer.molecules": [1, 2000]}, replications=3, workers=1
    ).rows
    assert quiet["errors"] < loud["errors"] == rows[1]["errors"]
