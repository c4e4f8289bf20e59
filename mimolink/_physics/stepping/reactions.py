"""A scene's reactions as tables, with the rates that make the cells show the stated ones.

Two molecules that share a cell and do not react are likelier than others to share the next one,
so fewer fresh pairs meet than in a well-mixed vessel. With G the time that a pair has
spent in one cell, over the cell's volume, a rate k' in the cells shows as k = k'/(1 + k'G). So the
cells use k' = k/(1 − kG). Products that can react again get the same factor on the reaction that
makes them, which keeps every equilibrium constant exact.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._physics.chemistry import Reaction

MOST_PRODUCTS = 4
_CELL_VARIANCE = 0.35
"""In widths². Sharing a cell in two steps is a cubic spline of the offset, here a Gaussian."""

REACTION = np.dtype(
    [
        ("rate", np.float64),
        ("first", np.int64),
        ("second", np.int64),  # -1 at first order
        ("products", np.int64, MOST_PRODUCTS),
        ("product_count", np.int64),
        ("scatters", np.bool_),  # whether further products start anywhere in the cell
    ],
    align=True,
)

Pair = tuple[int, ...]


def pair_rates(reactions: Sequence[Reaction]) -> dict[Pair, float]:
    """For each pair of species that reacts, the k of one pair of molecules, in µm³/s.

    Two of one species react k n (n − 1)/V times a second, and there are half as many pairs.
    """
    rates: dict[Pair, float] = {}
    for reaction in reactions:
        pair = tuple(sorted(reaction.reactants))
        if len(pair) == 2:
            rates[pair] = rates.get(pair, 0.0) + reaction.rate * (1 + (pair[0] == pair[1]))
    return rates


def divided(reactions: Sequence[Reaction]) -> tuple[list[Reaction], list[Reaction]]:
    """Those that happen along a molecule's way, and those that happen in the cells.

    The cells take the second-order ones, and with them whatever may undo one. They then keep its
    equilibrium at any step.
    """
    pairs = pair_rates(reactions)
    made = {kind for one in reactions if len(one.reactants) == 2 for kind in one.products}
    on_the_way = []
    in_cells = []
    for reaction in reactions:
        is_second_order = len(reaction.reactants) == 2
        if is_second_order or reaction.reactants[0] in made or _made_pairs(reaction, pairs):
            in_cells.append(reaction)
        else:
            on_the_way.append(reaction)
    return on_the_way, in_cells


def _made_pairs(reaction: Reaction, pairs: dict[Pair, float]) -> list[Pair]:
    """The pairs among its products that can react."""
    return [pair for pair in pairs if Counter(pair) <= Counter(reaction.products)]


def ancestors(species: set[int], reactions: Sequence[Reaction]) -> set[int]:
    """These species, and all that can turn into them."""
    found = set(species)
    for _ in reactions:
        for reaction in reactions:
            if found.intersection(reaction.products):
                found.update(reaction.reactants)
    return found


def reaction_table(reactions: Sequence[Reaction], diffusions: Floats) -> Array:
    """Each product stands where the reactant in its place stood.

    So a catalyst comes first on both sides, and then the slowest, which is moved least.
    """
    pairs = pair_rates(reactions)
    table = np.zeros(len(reactions), REACTION)
    for row, reaction in zip(table, reactions, strict=True):
        kept = Counter(reaction.reactants) & Counter(reaction.products)
        reactants, products = (
            [*kept.elements(), *sorted((Counter(side) - kept).elements(), key=diffusions.item)]
            for side in (reaction.reactants, reaction.products)
        )
        row["rate"] = reaction.rate
        row["first"], row["second"] = [*reactants, -1][:2]
        row["products"][: len(products)] = products
        row["product_count"] = len(products)
        row["scatters"] = bool(_made_pairs(reaction, pairs))
    return table


class Depletion:
    """kG for each of some reactions, summed over its own pair and the pairs that it makes."""

    def __init__(self, reactions: Sequence[Reaction], diffusions: Floats, width: float) -> None:
        pairs = pair_rates(reactions)
        self._width = width
        self._diffusions = [float(diffusions[list(pair)].sum()) for pair in pairs]
        self._rates = np.zeros((len(reactions), len(pairs)))
        for row, reaction in zip(self._rates, reactions, strict=True):
            involved = {tuple(sorted(reaction.reactants)), *_made_pairs(reaction, pairs)}
            row[:] = [rate * (pair in involved) for pair, rate in pairs.items()]

    def __call__(self, duration: float, age: float = math.inf) -> Floats:
        """For a step of this duration, whose middle is `age` after the molecules were mixed.

        A pair spends half of this step together, on average. With the relative diffusion D, it
        shared a cell a time t before with the chance (2π (0.35 + 2Dt/width²))^(−3/2). The rest of
        G is the integral of that, over width³, from half a step back to the mixing.
        """
        variance = _CELL_VARIANCE * self._width**2
        together = []
        for diffusion in self._diffusions:
            recent = (variance + diffusion * duration) ** -0.5
            earliest = (variance + 2 * diffusion * age) ** -0.5
            before = (recent - earliest) / ((2 * math.pi) ** 1.5 * diffusion)
            together.append(duration / (2 * self._width**3) + before)
        return np.asarray(self._rates @ together)
