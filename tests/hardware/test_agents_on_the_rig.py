"""One agent on the virtual tabletop and on boards, by changing only [rig]."""

import numpy as np
import pytest
from scipy import stats

import mimolink as ml
from tests.support.lockstep import LockstepBench, Software, run_on, virtual_rig

RIG = {"transmitter": "tx", "sensors": ["rx0", "rx1"]}
YONSEI = ml.load("yonsei", link={"message": "HI"})


@pytest.fixture
def bench():
    return LockstepBench(virtual_rig(Software(), YONSEI))


def repeater(node):
    while True:
        (rise,) = yield node.read()
        node.release([node.molecules * (rise > 0.02)])


def releases(result):
    return [event["amount"] for event in result.events.where(kind="release", link=1)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "agent",
    [
        ml.Agent(repeater, transmitters=[1], receivers=[0], delay=1),
        ml.Relay(transmitters=[1], receivers=[0], detector="adaptive"),
    ],
    ids=["own", "relay"],
)
def test_a_relay_does_the_same_in_simulation_on_boards_and_in_a_replay(bench, agent):
    scenario = YONSEI.replace(agents=[agent])
    simulated, emulated = ml.run(scenario), run_on(bench, scenario, RIG, out="run")
    assert (simulated.to_dict(), simulated.slots) == (emulated.to_dict(), 17 + 1)
    assert releases(simulated) == releases(emulated)
    assert len(bench.sprays) == sum(e["amount"] for e in emulated.events.where(kind="release"))
    assert ml.replay("run").to_dict() == emulated.to_dict()
    assert np.isfinite(emulated.events.explain(5).reading)


@pytest.mark.parametrize(("amount", "complaint"), [(-1, "whole number"), (500, "one spray")])
def test_a_faulty_agent_leaves_the_valves_shut_and_the_samples_saved(bench, amount, complaint):
    def faulty(node):
        node.release([1])
        yield node.read()
        node.release([amount])

    with pytest.raises(ml.RunError, match=complaint):
        run_on(bench, YONSEI.replace(agents=[ml.Agent(faulty, [1], [1])]), RIG, out="run")
    assert ml.read_log("run").summary()["status"] == "failed"
    assert len(bench.sprays) == 2
    assert not bench.rig.boards[0].chip._armed


@pytest.mark.slow
def test_a_relay_on_the_tabletop_costs_about_two_hops_errors():
    relay = ml.Relay(transmitters=[1], receivers=[0], detector="viterbi")
    scenario = YONSEI.replace(link={"bits": 300, "pilot": 64}, detector="viterbi", agents=[relay])
    # One hop errs at 3.4e-3 (docs/receivers.md), and a slip of a slot would give a half.
    assert ml.run(scenario, log=False).errors <= stats.poisson.isf(1e-4, 2 * 3.4e-3 * 300)
