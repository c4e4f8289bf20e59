"""Links whose molecules unbind, or turn into other species on the way."""

import warnings

import numpy as np
import pytest
from scipy.special import erfc

import mimolink as ml
from tests.support.statistics import SIGMAS, assert_rate

CHANNELS = ["exact", "particle"]
CONVERTED = ml.Scenario(
    medium={"diffusion": 50},
    geometry={"antennas": 1, "distance": 4, "radius": 4},
    link={"symbol_time": 1, "molecules": 200, "bits": 3000},
    species=["A", "B"],
    reactions=[{"equation": "A -> B", "rate": 3}],
    receiver={"species": ["B"]},
    detector="adaptive",
)


def binding(unbinding, **link):
    sphere = {"center": [0, 0, 0], "radius": 4, "reactivity": 40, "unbinding": unbinding}
    return ml.Scenario(
        medium={"diffusion": 50},
        geometry={"transmitters": [[8, 0, 0]], "receivers": [sphere]},
        link={"symbol_time": 1, "molecules": 200, "bits": 3000} | link,
        detector="adaptive",
    )


def absorbed(times, decay):
    """By one sphere of radius 4 at a gap of 4, with D = 50, before a first-order loss."""
    x, y = 4 / np.sqrt(200 * times), np.sqrt(decay * times)
    return (np.exp(-2 * x * y) * erfc(x - y) + np.exp(2 * x * y) * erfc(x + y)) / 4


def test_a_detector_is_told_the_taps_from_species_to_species():
    class Listener:
        def start(self, link):
            self.own = link.taps(6)[:, 0, 0]
            self.of_a = link.taps(6, released="A")[:, 0, 0]

        def decide(self, readings):
            return readings.values[:, :, 1] > 0

    listener = Listener()
    ml.run(CONVERTED.replace(receiver={"species": None}, link={"bits": 10}, detector=listener))
    # With equal diffusion, what does not arrive as A arrives as B.
    as_a, in_all = (np.diff(absorbed(np.arange(1.0, 7), k), prepend=0) for k in (3, 0))
    assert listener.of_a == pytest.approx(np.column_stack([as_a, in_all - as_a]), abs=3e-6)
    assert listener.own == pytest.approx(np.column_stack([as_a, in_all]), abs=3e-6)


def test_the_channel_command_gives_a_products_curve(cli):
    expected = absorbed(0.5, 0) - absorbed(0.5, 3)
    found = ml.channel_response(CONVERTED, 0.5, species="A", product="B")
    assert found.fraction.item() == pytest.approx(expected, abs=2e-6)
    assert not ml.channel_response(CONVERTED, 0.5, species="B", product="A").fraction.any()
    ml.run(CONVERTED.replace(link={"bits": 5}), out="run")
    told = cli("channel", "run", "--species", "A", "--product", "B", "--at", "0.5")
    assert f"{expected:.5f}"[:6] in told.out
    with pytest.raises(ml.InputError, match="nothing reacts"):
        ml.channel_response("paper", 1, product="B")


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("scenario", [CONVERTED, binding(6)], ids=["product", "bound"])
def test_a_link_has_the_rate_of_its_theory(scenario, channel):
    expected = ml.theory(scenario).ber_exact
    result = ml.run(scenario.replace(channel=channel), log=False)
    assert expected * result.bits > 20
    assert_rate(result.errors, result.bits, expected)


@pytest.mark.parametrize("detector", ["dfe", "viterbi"])
def test_joint_detectors_use_every_product(detector):
    weak = CONVERTED.replace(link={"molecules": 40}, detector=detector)
    one, both = (ml.run(weak.replace(receiver={"species": names})) for names in (["B"], None))
    assert one.ber < 0.3
    assert both.errors + SIGMAS * np.sqrt(both.errors) < one.errors


@pytest.mark.parametrize("channel", CHANNELS)
def test_an_explanation_credits_a_product_to_its_release(channel):
    link = {"bits": None, "sequence": "0100", "molecules": 5000}
    for counted in (["B"], None):
        scenario = CONVERTED.replace(link=link, channel=channel, receiver={"species": counted})
        events = ml.run(scenario).events
        now, later = events.explain(1), events.explain(2)
        share = absorbed(1.0, 0) - absorbed(1.0, 3) * bool(counted)
        assert now.desired == now.reading == pytest.approx(5000 * share, abs=SIGMAS * 35)
        assert (now.noise, later.desired) == (0, 0)
        assert later.isi == (later.reading,)
        assert [cell.species for cell in now.cells] == ["A", "B"]


def test_a_sweep_takes_a_rate():
    rows = ml.sweep(CONVERTED, {"reactions.0.rate": [0.3, "0.03 /ms"]}, workers=1).rows
    assert [row["reactions.0.rate"] for row in rows] == [0.3, 30]
    assert rows[0]["ber"] > 0.05 > rows[1]["ber"]


def test_molecules_that_stay_bound_from_slot_to_slot_are_warned_of():
    sticky = binding(0.5, molecules=40).replace(detector="dfe")
    with pytest.warns(ml.MimolinkWarning, match="binding receiver sees the same molecules"):
        ml.run(sticky, log=False)
    with warnings.catch_warnings(action="error"):
        ml.run(binding(60).replace(detector="dfe"), log=False)


class Formula:
    def fractions(self, scene, times):
        return absorbed(times, 0)[:, None, None]


@pytest.mark.parametrize(
    "channel", [Formula(), "fitted", ml.TapChannel(taps=[0.3])], ids=["own", "fitted", "taps"]
)
def test_a_channel_that_cannot_know_of_reactions_is_refused(channel):
    with pytest.raises(ml.InputError, match=r'react.*"exact" or "particle"'):
        CONVERTED.replace(channel=channel)


def test_the_theory_of_several_products_is_refused():
    with pytest.raises(ml.InputError, match="count one species"):
        ml.theory(CONVERTED.replace(receiver={"species": None}))
