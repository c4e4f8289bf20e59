"""The events through which molecules on their own ways affect one another, and the readings.

Receptors are taken by thinning. Each molecule meets a surface as if all its receptors were free,
and so proposes to bind at some time. The proposals and the unbindings are then gone through in the
order of their times. A proposal succeeds with the chance (N − n)/N, where n of the N receptors are
taken at that moment, and otherwise the molecule walks on. So saturation has no error from a step.
"""

import heapq

import numpy as np

from mimolink._base.arrays import Array, Ints
from mimolink._compiled.jit import jit
from mimolink._compiled.lanes import inlined
from mimolink._physics.stepping.molecules import (
    ABSORBED,
    BINDING,
    BOUND,
    FREE,
    GONE,
    UNBINDING,
    Record,
    next_uniform,
    next_word,
)
from mimolink._physics.stepping.places import Paths, from_center, patch_of, place_of, sector_at
from mimolink._physics.stepping.reactions import MOST_PRODUCTS
from mimolink._physics.stepping.stepping import STEPS_A_CALL, bind, set_free, walk
from mimolink._physics.stepping.tables import Tables


@inlined
def _waits(molecule: Record, until: float) -> bool:
    return bool(molecule.state >= BINDING and molecule.clock <= until)


@jit()
def settle(
    molecules: Array, count: int, tables: Tables, paths: Paths, taken: Ints, until: float
) -> tuple[int, bool]:
    """Go through the events up to `until`, after `walk` has. `taken` counts receptors by pool.

    Gives the new count, and whether it has finished. If not, it needs room or has run for long,
    and goes on after another `walk`.
    """
    queue = [(molecules[i].clock, i) for i in range(count) if _waits(molecules[i], until)]
    heapq.heapify(queue)
    work = 0
    while queue:
        if work >= STEPS_A_CALL or count + MOST_PRODUCTS > len(molecules):
            return count, False
        _, index = heapq.heappop(queue)
        born = _resolve(molecules, index, count, tables, paths, taken)
        count += born
        for place in range(born + 1):
            if place:
                index = count - place
            reached, steps = walk(molecules, index, index + 1, tables, paths, until)
            if reached == index:
                return count, False
            work += steps + 1
            if _waits(molecules[index], until):
                heapq.heappush(queue, (molecules[index].clock, index))
    return count, True


@inlined
def _resolve(
    molecules: Array, index: int, count: int, tables: Tables, paths: Paths, taken: Ints
) -> int:
    """One molecule's event. Gives how many molecules it has added after the first `count`."""
    molecule = molecules[index]
    if molecule.state == BINDING:
        surface = tables.surfaces[molecule.site]
        if next_uniform(molecule) * surface.receptors >= taken[surface.pool]:
            taken[surface.pool] += 1
            bind(molecule, tables)
        else:
            set_free(molecule, tables, paths)
        return 0
    if molecule.state == UNBINDING:
        taken[tables.surfaces[molecule.site].pool] -= 1
        set_free(molecule, tables, paths)
        return 0

    reaction = tables.reactions[molecule.site]
    molecule.state = FREE
    molecule.species = reaction.products[0]
    for product in range(1, reaction.product_count):
        molecules[count + product - 1] = molecule
        child = molecules[count + product - 1]
        child.species = reaction.products[product]
        child.stream = next_word(molecule)
    return int(reaction.product_count - 1)


@jit(_nrt=False)
def collect(
    molecules: Array,
    count: int,
    tables: Tables,
    paths: Paths,
    now: float,
    own_slots: Ints,
    arrived: Ints,
    held: Ints,
) -> int:
    """Take out the molecules that have ended, and give how many are left.

    Those absorbed are added to `arrived` and, unless it is empty, those bound or in a passive
    receiver to `held`. Both are [surface, species, source, whether from own_slots[source]]. The
    last source is the fill.
    """
    index = 0
    while index < count:
        molecule = molecules[index]
        is_present = molecule.clock <= now
        is_own = np.intp(molecule.slot == own_slots[molecule.source])
        origin = (np.intp(molecule.species), np.intp(molecule.source), is_own)
        if molecule.state == GONE or (molecule.state == ABSORBED and is_present):
            if molecule.state == ABSORBED:
                arrived[molecule.site, origin[0], origin[1], origin[2]] += 1
            count -= 1
            molecules[index] = molecules[count]
            continue
        index += 1
        if not (is_present and len(held)):
            continue
        if molecule.state == BOUND:
            held[molecule.site, origin[0], origin[1], origin[2]] += 1
        elif molecule.state == FREE:
            for row in range(len(tables.regions)):
                region = tables.regions[row]
                offset = from_center(region, place_of(molecule), paths, now)
                if patch_of(region, offset).gap <= 0:
                    receiver = sector_at(region, tables.surfaces, offset)
                    held[receiver, origin[0], origin[1], origin[2]] += 1
    return count
