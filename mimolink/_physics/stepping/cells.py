"""Second-order reactions, in the cells of a grid that is shifted at random for every step.

For one step's time the molecules stand still, and each cell is a well-mixed vessel that follows
Gillespie's exact method. A pair reacts at the rate k/V, where V is the cell's volume of fluid. So
the cost is linear in the molecules at any density, and the rate holds right up to a surface.
`reactions` corrects k for the pairs that stay together from one step to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Array
from mimolink._compiled.draws import uniform, word
from mimolink._compiled.jit import jit
from mimolink._compiled.lanes import inlined
from mimolink._physics.shapes.shape import Vector
from mimolink._physics.stepping.molecules import (
    FREE,
    GONE,
    Record,
    next_uniform,
    next_word,
)
from mimolink._physics.stepping.places import Paths, fluid_depth, place_of, put
from mimolink._physics.stepping.reactions import MOST_PRODUCTS

_POINTS_IN_FLUID = 8
"""A cut cell's volume is judged from the trials that so many points take to fall in the fluid."""
_MOST_TRIALS = 4096
_NONE = -1

_CELL = np.dtype(
    [
        ("stream", np.uint64),
        *[(axis, np.float64) for axis in "xyz"],  # its lowest corner
        ("per_volume", np.float64),  # 1/V
        ("elapsed", np.float64),
        ("size", np.int64),  # its entries in `members`, with any that have gone
    ]
)


class CellStep(NamedTuple):
    reactions: Array
    """Of `REACTION`, with the rates that hold in a cell."""
    reacts: Array
    """[species]: whether it is a reactant of any."""
    may_react: Array
    """Whether a set of species holds the reactants of any, by the bits of that set."""
    boundaries: Array
    width: float
    now: float
    duration: float
    seed: np.uint64
    most_molecules: int


@jit()
def react(molecules: Array, count: int, step: CellStep, paths: Paths) -> tuple[Array, int]:
    """One step's reactions. Gives the molecules, perhaps in a longer array, and their count.

    The count is −1 if they would outgrow `step.most_molecules`.
    """
    shift = (uniform(step.seed, 0), uniform(step.seed, 1), uniform(step.seed, 2))
    keys, kinds, heads, following, sets = _chains(molecules, count, step, shift)
    members = np.empty(count + MOST_PRODUCTS, np.int32)
    present = np.zeros(len(step.reacts), np.int64)
    cells = np.zeros(1, _CELL)
    for bucket in range(len(heads)):
        while step.may_react[sets[bucket]] and heads[bucket] != _NONE:
            first = heads[bucket]
            cell = cells[0]
            cell.size = _take_cell(bucket, keys, heads, following, members)
            present[:] = 0
            for place in range(cell.size):
                present[kinds[members[place]]] += 1
            if not _total_rate(step.reactions, present, 1.0):
                continue
            cell.stream = word(step.seed, np.uint64(keys[first]) + np.uint64(3))
            _measure(cell, place_of(molecules[first]), shift, step, paths)
            count = _gillespie(molecules, count, cell, members, present, step, paths)
            while cell.elapsed < step.duration:
                if count + MOST_PRODUCTS > step.most_molecules:
                    return molecules, -1
                if count + MOST_PRODUCTS > len(molecules):
                    molecules = np.concatenate((molecules, molecules))
                else:
                    members = np.concatenate((members, members))
                count = _gillespie(molecules, count, cell, members, present, step, paths)
    return molecules, count


@inlined
def _indices(point: Vector, shift: Vector, width: float) -> tuple[int, int, int]:
    per_width = 1 / width
    return (
        math.floor(point[0] * per_width + shift[0]),
        math.floor(point[1] * per_width + shift[1]),
        math.floor(point[2] * per_width + shift[2]),
    )


@jit(inline="always")
def _chains(
    molecules: Array, count: int, step: CellStep, shift: Vector
) -> tuple[Array, Array, Array, Array, Array]:
    """A hash table of the reactants: each one's cell and species, and chains through the buckets.

    Each bucket also has the set of its species, which rules most of them out at a glance.
    A key's high bits tell cells apart. Its low bits keep neighbours close in the table.
    """
    buckets = 16
    while buckets < count:
        buckets *= 2
    row = int(buckets ** (1 / 3)) | 1
    keys = np.empty(count, np.int64)
    kinds = np.empty(count, np.uint8)
    heads = np.full(buckets, _NONE, np.int32)
    following = np.empty(count, np.int32)
    sets = np.zeros(buckets, np.uint16)
    for index in range(count):
        molecule = molecules[index]
        if molecule.state == FREE and molecule.clock <= step.now and step.reacts[molecule.species]:
            i, j, k = _indices(place_of(molecule), shift, step.width)
            keys[index] = i + j * (2**26 + row) + k * (2**45 + row * row + 2)
            kinds[index] = molecule.species
            bucket = keys[index] & (buckets - 1)
            following[index] = heads[bucket]
            heads[bucket] = index
            sets[bucket] |= 1 << molecule.species
    return keys, kinds, heads, following, sets


@inlined
def _take_cell(bucket: int, keys: Array, heads: Array, following: Array, members: Array) -> int:
    """Move the cell at the head of a chain into `members`, and give its size."""
    index = heads[bucket]
    key = keys[index]
    heads[bucket] = _NONE
    size = 0
    while index != _NONE:
        after = following[index]
        if keys[index] == key:
            members[size] = index
            size += 1
        else:
            following[index] = heads[bucket]
            heads[bucket] = index
        index = after
    return size


@inlined
def _rate_of(reaction: Record, present: Array, per_volume: float) -> float:
    rate = reaction.rate * present[reaction.first]
    if reaction.second != _NONE:
        partners = present[reaction.second] - (reaction.first == reaction.second)
        rate *= partners * per_volume
    return float(rate)


@inlined
def _total_rate(reactions: Array, present: Array, per_volume: float) -> float:
    total = 0.0
    for number in range(len(reactions)):
        total += _rate_of(reactions[number], present, per_volume)
    return total


@inlined
def _measure(cell: Record, inside: Vector, shift: Vector, step: CellStep, paths: Paths) -> None:
    """Find a cell's corner and its 1/V.

    Where a surface cuts it, the mean number of trials for a point in the fluid is width³/V. So
    this estimate of 1/V has no bias, whatever the shapes.
    """
    width = step.width
    i, j, k = _indices(inside, shift, width)
    put(cell, ((i - shift[0]) * width, (j - shift[1]) * width, (k - shift[2]) * width))
    cell.elapsed = 0.0
    cell.per_volume = 1 / (width * width * width)
    middle = (cell.x + width / 2, cell.y + width / 2, cell.z + width / 2)
    if fluid_depth(step.boundaries, middle, paths, step.now) < width * math.sqrt(0.75):
        trials = 0
        for _ in range(_POINTS_IN_FLUID):
            trials += _point_in_fluid(cell, inside, step, paths)[1]
        cell.per_volume *= trials / _POINTS_IN_FLUID


@inlined
def _point_in_fluid(
    cell: Record, otherwise: Vector, step: CellStep, paths: Paths
) -> tuple[Vector, int]:
    """An evenly drawn point of the cell's fluid, and the trials that it took."""
    for trial in range(_MOST_TRIALS):
        x = cell.x + step.width * next_uniform(cell)
        y = cell.y + step.width * next_uniform(cell)
        z = cell.z + step.width * next_uniform(cell)
        if fluid_depth(step.boundaries, (x, y, z), paths, step.now) > 0:
            return (x, y, z), trial + 1
    return otherwise, _MOST_TRIALS


@jit(_nrt=False)
def _gillespie(
    molecules: Array,
    count: int,
    cell: Record,
    members: Array,
    present: Array,
    step: CellStep,
    paths: Paths,
) -> int:
    """Let one cell react until the step is over or an array is full. Gives the new count."""
    while count + MOST_PRODUCTS <= len(molecules) and cell.size + MOST_PRODUCTS <= len(members):
        total = _total_rate(step.reactions, present, cell.per_volume)
        chance = next_uniform(cell)
        # Since 1 − u ≤ −ln u, most cells are done without a logarithm.
        if 1 - chance >= total * (step.duration - cell.elapsed):
            cell.elapsed = step.duration
            break
        cell.elapsed -= math.log(chance) / total
        if cell.elapsed >= step.duration:
            break
        rest = next_uniform(cell) * total
        for number in range(len(step.reactions)):
            rest -= _rate_of(step.reactions[number], present, cell.per_volume)
            if rest < 0:
                reaction = step.reactions[number]
                count = _fire(molecules, count, cell, members, present, reaction, step, paths)
                break
    return count


@inlined
def _pick(molecules: Array, cell: Record, members: Array, species: int, other: int) -> int:
    """The place in `members` of a molecule of this species, other than the one at `other`."""
    while True:
        place = int(next_uniform(cell) * cell.size)
        if place != other and molecules[members[place]].species == species:
            return place


@inlined
def _fire(
    molecules: Array,
    count: int,
    cell: Record,
    members: Array,
    present: Array,
    reaction: Record,
    step: CellStep,
    paths: Paths,
) -> int:
    """One reaction. The products take the reactants' records in order, and then new ones.

    They have the origin of the reactant that was released last. A catalyst keeps its own.
    """
    first = _pick(molecules, cell, members, reaction.first, _NONE)
    second = _NONE
    reactants = 1
    parent = molecules[members[first]]
    if reaction.second != _NONE:
        second = _pick(molecules, cell, members, reaction.second, first)
        reactants = 2
        if molecules[members[second]].slot >= parent.slot:
            parent = molecules[members[second]]

    for product in range(reactants, reaction.product_count):
        molecules[count] = parent
        child = molecules[count]
        child.species = reaction.products[product]
        child.stream = next_word(cell)
        if reaction.scatters:
            put(child, _point_in_fluid(cell, place_of(parent), step, paths)[0])
        present[child.species] += 1
        members[cell.size] = count
        cell.size += 1
        count += 1

    for product in range(reactants):
        molecule = molecules[members[(first, second)[product]]]
        present[molecule.species] -= 1
        if product >= reaction.product_count:
            molecule.state = GONE
            continue
        if molecule.species != reaction.products[product]:
            molecule.species = reaction.products[product]
            molecule.slot = parent.slot
            molecule.source = parent.source
            molecule.number = parent.number
        present[molecule.species] += 1

    for place in (max(first, second), min(first, second)):
        if place != _NONE and molecules[members[place]].state == GONE:
            cell.size -= 1
            members[place] = members[cell.size]
    return count
