"""Many short stays on a surface, drawn as one. This keeps fast rebinding cheap.

A molecule comes off where it was bound. So its path is that of a reflected molecule, whose clock
pauses at each binding. In a step with the local time ℓ, the bindings are a Poisson process with the
mean kℓ, and each pause is exponential with the rate u. Only their sum matters, if the step and all
its pauses end before the molecule's next reading or reaction. Any other binding ends the walk, and
`legs` sees to it.
"""

from mimolink._compiled.draws import scramble
from mimolink._compiled.lanes import Lanes, convert, fma, inlined, least, most, sqrt
from mimolink._physics.walk import variates
from mimolink._physics.walk.general.clearance import deviation_within

# A free step goes down by more than this many standard deviations once in 1.7 million.
_DEEPEST = 5.0
# With a mean of x bindings, u × the time bound exceeds (√x + y)² with a chance of about exp(−y²).
_MARGIN = 4.0
# A step that starts more deviations from the surface seldom touches it.
_NEAR = 3.0
# A step with a deviation under this many D/k does less than one binding at a time would.
_SHORTEST = 0.5


@inlined
def merging_step(
    gap: Lanes, reactivity: Lanes, rate: Lanes, speed: float, unseen: Lanes, planned: Lanes
) -> tuple[Lanes, Lanes]:
    """Whether a step is to merge its stays, and then its duration, which is at most as `planned`.

    Of the time for which the molecule is `unseen`, the step may take half and its stays the rest.
    This is settled before the step is drawn, so it favours no path.
    """
    root = sqrt(rate) * sqrt(unseen * 0.5) - _MARGIN
    most_local_time = least(root * root / reactivity, 1e15)
    deviation = deviation_within(most(gap, 0) + most_local_time, _DEEPEST, speed)
    planned_deviation = sqrt(2 * planned)
    is_worthwhile = (deviation > planned_deviation) | (deviation * reactivity > _SHORTEST)
    merges = (root > 0) & is_worthwhile & (gap < planned_deviation * _NEAR)
    return merges, least(planned, least(deviation * deviation, unseen) * 0.5)


@inlined
def merged_stay(excess: Lanes, rate: Lanes, stream: Lanes) -> tuple[Lanes, Lanes]:
    """The time bound in a step, and the molecule's next threshold.

    `excess` is x = kℓ less the threshold, so the step has 1 + Poisson(x) bindings. Twice the sum of
    as many unit exponentials is a noncentral χ² with two degrees of freedom: (N₁ + √(2x))² + N₂².
    """
    word = scramble(scramble(stream))
    first, second = variates.normal_pair(word)
    along = convert(first, excess) + sqrt(2 * most(excess, 0))
    across = convert(second, excess)
    stay = fma(along, along, across * across) / (2 * rate)
    return stay, convert(variates.exponential(scramble(word)), excess)
