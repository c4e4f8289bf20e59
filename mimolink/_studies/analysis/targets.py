"""The least that a link needs to reach an error rate, from the exact theory."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from mimolink._base import limits
from mimolink._base.errors import InputError
from mimolink._physics.scene import typical_gaps
from mimolink._scenario.loading import as_scenario
from mimolink._scenario.scenario import Scenario
from mimolink._studies.analysis.scenario_theory import analyse, as_on_off_link, count_law
from mimolink._theory.exact_rate import SMALLEST_RATE

_SLOT_DIGITS = 4


def fewest_molecules(
    scenario: Scenario | str | Path, ber: float, *, optimal: bool = False
) -> int | None:
    """The smallest release Q1 whose exact error rate is at most `ber`, all else unchanged.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or a bundled name.
    ber : float
        The target.
    optimal : bool, default False
        Take the exactly optimal threshold in place of the detector's own.

    Returns
    -------
    int or None
        Molecules, or None if a million are too few.

    Examples
    --------
    >>> import mimolink as ml
    >>> ml.fewest_molecules("paper", 1e-3)
    581
    """
    rate = _rate_after(as_scenario(scenario), "molecules", ber, optimal)
    ladder = np.unique(np.geomspace(1, limits.EXACT_RATE_MOLECULES, 25).round().astype(int))
    return _first_to_reach(lambda molecules: rate(molecules) <= ber, ladder.tolist())


def shortest_slot(
    scenario: Scenario | str | Path, ber: float, *, optimal: bool = False
) -> float | None:
    """The shortest slot t_s whose exact error rate is at most `ber`, all else unchanged.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or a bundled name.
    ber : float
        The target.
    optimal : bool, default False
        Take the exactly optimal threshold in place of the detector's own.

    Returns
    -------
    float or None
        Seconds, to four digits. None if no slot up to 10,000 times the diffusion time of the
        longest link reaches it.

    Examples
    --------
    >>> import mimolink as ml
    >>> ml.shortest_slot("paper", 1e-3)
    0.08568
    """
    loaded = as_scenario(scenario)
    rate = _rate_after(loaded, "symbol_time", ber, optimal)
    if not hasattr(loaded.channel, "fractions"):
        raise InputError(
            f"the taps of {type(loaded.channel).__name__} are given for one length of slot, and "
            "say nothing of another. Use the exact channel, or one that has fractions()."
        )
    scene = as_on_off_link(loaded)._scene
    gap, speed = float(typical_gaps(scene).min(axis=0).max()), float(np.linalg.norm(scene.flow))
    diffusion_time = gap**2 / scene.diffusion
    shortest = min(diffusion_time, gap / speed if speed else math.inf) / 1000
    per_decade = 9 * 10 ** (_SLOT_DIGITS - 1)

    def time(index: int) -> float:
        """The numbers of four significant digits, in order."""
        decade, step = divmod(index, per_decade)
        return float(
            f"{10 ** (_SLOT_DIGITS - 1) + step}e{first_decade + decade - _SLOT_DIGITS + 1}"
        )

    first_decade = math.floor(math.log10(shortest))
    decades = math.ceil(math.log10(diffusion_time * 1e4)) - first_decade
    rungs = (0, 300, 700, 1200, 2000, 3000, 4500, 6500)
    ladder = [decade * per_decade + rung for decade in range(decades) for rung in rungs]
    found = _first_to_reach(lambda index: rate(time(index)) <= ber, ladder)
    return None if found is None else time(found)


def _rate_after(
    scenario: Scenario, key: str, target: float, optimal: bool
) -> Callable[[float], float]:
    guessing = min(scenario.link.prior, 1 - scenario.link.prior)
    if not SMALLEST_RATE <= target < guessing:
        raise InputError(
            f"the target error rate is {target!r}. Give one from {SMALLEST_RATE:g} to below "
            f"{guessing:g}, which guessing reaches."
        )
    if count_law(scenario.channel) is None:
        raise InputError(
            f"the exact error rate needs the law of {type(scenario.channel).__name__}'s counts. "
            'Give it an attribute sampling = "poisson", "binomial" or "multinomial", or search '
            "with a sweep."
        )
    if analyse(scenario.replace(link={"molecules": 1})).ber_exact is None:
        raise InputError(
            "the exact error rate is known for the fixed, adaptive and zf-ex detectors. "
            "Choose one of them, or search with mimolink sweep."
        )
    if (scenario.link.molecules or 0) > limits.EXACT_RATE_MOLECULES and key != "molecules":
        raise InputError(
            f"the exact error rate needs at most {limits.EXACT_RATE_MOLECULES:,} molecules."
        )

    def rate(value: float) -> float:
        try:
            found = analyse(scenario.replace(link={key: value}))
        except InputError:  # a slot so short that nothing arrives in it
            return guessing
        result = found.ber_optimal if optimal else found.ber_exact
        assert result is not None
        return result

    return rate


def _first_to_reach(reaches: Callable[[int], bool], ladder: Iterable[int]) -> int | None:
    """Climb until the target is reached, then bisect the last rung.

    A plain bisection would not do, since too long a slot or too large a release can fail again.
    """
    failing = None
    for passing in ladder:
        if reaches(passing):
            break
        failing = passing
    else:
        return None
    while failing is not None and passing - failing > 1:
        middle = (passing + failing) // 2
        failing, passing = (failing, middle) if reaches(middle) else (middle, passing)
    return passing
