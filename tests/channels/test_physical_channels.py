"""Links over the exact and particle channels, which must be the same channel."""

import numpy as np
import pytest

import mimolink as ml
from mimolink._scenario.scenario import resolve
from tests.support.first_hitting import REFERENCES, TIMES, within_sampling_error

TORRENT = {"flow": [-1000, 0, 0]}


def link(channel, bits, **changes):
    changes["link"] = {"bits": bits, "molecules": 100} | changes.get("link", {})
    return ml.load("paper", **changes, channel={"kind": "exact"}).replace(channel=channel)


@pytest.mark.parametrize(
    "medium", [{}, {"flow": [8, 3, 0], "degradation": 1}], ids=["still", "flow and decay"]
)
@pytest.mark.slow
def test_exact_and_particle_links_with_full_memory_err_equally_often(medium):
    exact, particle = (
        ml.run(link(channel, 100_000, medium=medium), log=False, threads=1)
        for channel in (ml.ExactChannel(), ml.ParticleChannel())
    )
    # Each 95% interval is four standard errors wide.
    spread = np.hypot(*(np.ptp(result.ber_interval) / 4 for result in (exact, particle)))
    assert abs(exact.ber - particle.ber) < 3.5 * spread < 0.05 * exact.ber


@pytest.mark.parametrize("kind", ["exact", "particle", "fitted"])
@pytest.mark.filterwarnings("ignore:The paper's form fits")
def test_flow_and_degradation_reach_every_link(kind):
    channel = {"kind": kind, "memory": 4}
    towards, still, decaying = (
        ml.run(link(channel, 2000, medium=medium), log=False).errors
        for medium in ({"flow": [-20, 0, 0]}, {}, {"degradation": 60})
    )
    assert 2 * towards < still < decaying / 2


def test_detectors_know_the_exact_response_of_a_particle_channel():
    setup, expected = REFERENCES["paper"]
    assert ml.ParticleChannel().fractions(setup, TIMES) == pytest.approx(
        np.array(expected), abs=1e-7
    )
    walked = ml.ParticleChannel(knowledge="particle").fractions(setup, TIMES)
    assert np.abs(walked - expected).max() > 1e-5
    assert within_sampling_error(walked, expected, 2_500_000)


def test_with_a_step_they_know_the_biased_response_unless_told_otherwise():
    setup, at = REFERENCES["paper"][0], np.array([0.08])
    own, true = (ml.ParticleChannel(step="1 ms", knowledge=word) for word in (None, "exact"))
    assert own.fractions(setup, at)[0, 0, 0] == pytest.approx(0.280, abs=0.002)
    assert true.fractions(setup, at)[0, 0, 0] == pytest.approx(0.3196503, abs=1e-7)


def test_where_the_solver_cannot_converge_a_particle_link_says_so_and_runs():
    with pytest.warns(ml.MimolinkWarning, match="not from the exact solver: the flow"):
        assert ml.run(link(ml.ParticleChannel(), 500, medium=TORRENT), log=False).errors == 0
    for channel in (ml.ExactChannel(), ml.ParticleChannel(knowledge="exact")):
        with pytest.raises(ml.ConvergenceError, match="particle"):
            ml.run(link(channel, 500, medium=TORRENT), log=False)


def test_many_receivers_are_walked_rather_than_waited_for():
    spheres = [{"center": [0, 10 * k, k * k / 50], "radius": 4} for k in range(40)]
    setup = resolve(
        link("exact", 1, geometry={"transmitters": [[6, 0, 0]], "receivers": spheres})
    ).scene
    with pytest.warns(ml.MimolinkWarning, match="40 receivers"):
        fractions = ml.ParticleChannel().fractions(setup, np.array([0.02]))
    assert within_sampling_error(fractions[0, 0], 0.1048661, 2_500_000)
