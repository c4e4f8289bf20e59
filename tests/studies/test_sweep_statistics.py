"""Replications are independent, and the interval holds the truth however a point stops."""

import functools
import random
import warnings

import numpy as np
import pytest
from scipy import stats

import mimolink as ml
from tests.support.statistics import assert_covers

MODULE_GENERATOR = np.random.default_rng(1)


class Fading:
    """One gain a run, uniform in 0 to 1. A 1 is missed whenever the gain is under a quarter."""

    def __init__(self, draw=None):
        self.draw = draw

    def start(self, setup):
        self.gain = self.draw() if self.draw else np.random.default_rng(setup.seed).random()

    def transmit(self, amounts):
        return self.gain * amounts


class FromModule(Fading):
    def start(self, setup):
        self.gain = next(MODULE_GENERATOR.random() for _ in "1")


class FromClass(Fading):
    generator = np.random.RandomState(3)

    def start(self, setup):
        self.gain = self.generator.rand()


def faded(channel, bits=50):
    detector = ml.FixedDetector(counts=125)
    return ml.load("paper", channel=channel, detector=detector, link={"bits": bits}, receiver=None)


HOLDERS = {
    "unseeded": lambda: Fading(np.random.default_rng().random),
    "seeded": lambda: Fading(functools.partial(np.random.default_rng(5).uniform, 0, 1)),
    "standard library": lambda: Fading(random.Random(2).random),
    "scipy": lambda: Fading(stats.uniform().rvs),
    "global": lambda: Fading(np.random.random),
    "module": FromModule,
    "class": FromClass,
}


@pytest.mark.slow
@pytest.mark.parametrize("holder", HOLDERS)
def test_a_generator_made_before_the_sweep_draws_afresh_in_each_replication(holder):
    def row(**options):
        return ml.sweep(faded(HOLDERS[holder]()), {"seed": [1]}, **options).rows[0]

    before = MODULE_GENERATOR.bit_generator.state
    # A run's error rate is about a half with chance 1/4, and otherwise 0.
    found = row(replications=200, workers=1)
    assert abs(found["ber"] - 1 / 8) < 4.5 * np.sqrt(3 / 64 / 200)
    assert found["ber_high"] - found["ber_low"] > 3 * np.sqrt(3 / 64 / 200)
    assert row(replications=20, workers=1) == row(replications=20, workers=1)
    assert MODULE_GENERATOR.bit_generator.state == before


@pytest.mark.slow
def test_workers_draw_the_same_from_held_generators():
    channels = {name: make() for name, make in HOLDERS.items()}
    rows = [
        ml.sweep(faded(Fading()), {"channel": channels}, replications=12, workers=count).rows
        for count in (1, 2)
    ]
    assert rows[0] == rows[1]


def test_draws_that_cannot_be_made_afresh_are_told():
    class Constant(Fading):
        def start(self, setup):
            self.generator = np.random.default_rng(42)
            self.gain = self.generator.random()

    class Early(Fading):
        def __init__(self):
            self.generator = np.random.default_rng()
            self.gain = self.generator.random()

        def start(self, setup):
            pass

    class Proper(Fading):
        def start(self, setup):
            self.generator = np.random.RandomState(setup.seed % 2**32)
            self.gain = self.generator.rand()

    for channel, complaint in ((Constant(), "alike in every"), (Early(), "never drew")):
        with pytest.warns(ml.MimolinkWarning, match=complaint):
            ml.sweep(faded(channel), {"seed": [1]}, replications=3, workers=1)
    with warnings.catch_warnings(action="error"):
        ml.sweep(faded(Proper()), {"seed": [1]}, replications=3, workers=1)


RULES = [
    {"max_errors": 100},
    {"max_errors": 100, "replications": 50},
    {"max_bits": 1500},
    {"max_bits": 10_000, "max_errors": 300},
]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a run has")
@pytest.mark.parametrize("rule", RULES, ids=str)
@pytest.mark.parametrize("memory", [4, 300, "full"])
def test_the_interval_holds_while_interference_builds(memory, rule):
    detector = ml.FixedDetector(threshold=0.45)
    scenario = ml.load(
        "starter", detector=detector, channel={"memory": memory}, link={"bits": 3000}
    )
    rows = ml.sweep(scenario, {"seed": range(30)}, workers=1, **rule).rows
    assert_covers(rows, mean_over_the_run(scenario))


@functools.cache
def mean_over_the_run(scenario):
    """The exact rate at some slots, joined by lines."""
    slots = np.unique(np.geomspace(1, scenario.link.bits, 30).astype(int)) - 1
    rates = [ml.theory(scenario, slot=int(slot)).ber_exact for slot in slots]
    return np.interp(np.arange(scenario.link.bits), slots, rates).mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    "rule",
    [{"replications": 20}, {"replications": 300, "max_errors": 20}, {"max_bits": 2000}],
    ids=str,
)
def test_the_interval_holds_where_each_run_has_its_own_gain(rule):
    assert_covers(ml.sweep(faded(Fading()), {"seed": range(40)}, workers=1, **rule).rows, 1 / 8)


def test_a_detector_that_is_still_learning_is_not_cut_short():
    class Slow:
        def decide(self, readings):
            slots = readings.first_slot + np.arange(len(readings.values))
            return readings.values > np.interp(slots, [0, 4000], [20, 170])[:, None]

    scenario = ml.load("paper", detector=Slow(), link={"bits": 100_000, "symbol_time": 0.5})
    (row,) = ml.sweep(scenario, {"seed": [1]}, max_errors=100, workers=1).rows
    assert row["ber"] == ml.run(scenario, log=False).ber


def test_a_budget_that_cannot_be_kept_is_told():
    with pytest.warns(ml.MimolinkWarning, match="cannot cut it short"):
        (row,) = ml.sweep("starter", {"seed": [1]}, max_bits=100, workers=1).rows
    assert row["bits"] == 20_000
