"""What happens between two legs: a molecule stays bound for a while, or reacts."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from mimolink._base.arrays import Array, Floats, Ints
from mimolink._compiled.draws import scramble, uniform, word
from mimolink._compiled.jit import jit
from mimolink._compiled.lanes import inlined
from mimolink._physics.walk.interface import Absorptions, Starts
from mimolink._physics.walk.readings import ScaledQuery, first_reading

Stays: TypeAlias = Ints
"""[stay, (leg, molecule, species, first reading, number of readings)]"""

# A leg's draws here come from a stream apart from its walk's. These are its words.
_WAIT, _OUTCOME, _NEXT_STREAM = range(3)
_APART = np.uint64(0xD1B54A32D192ED03)


class Rules(NamedTuple):
    """In seconds."""

    cumulative_rates: Floats
    """[species, product], summed along each row, which ends with loss."""
    unbinding: Floats
    """[surface]"""
    counts_bound: Array
    """[surface]"""
    query: ScaledQuery
    horizon: float
    """The first moment that no longer matters."""


@jit()
def set_stops(rules: Rules, species: Ints, starts: Starts) -> None:
    """Draw when each molecule next reacts, if it is free then, unless that still lies ahead.

    The walk has seen a stop that lies ahead, and has merged stays or not by it. To draw that one
    again would favour later stops.
    """
    for i in range(len(species)):
        if starts.time[i] < starts.stop[i] < math.inf:
            continue
        rate = rules.cumulative_rates[species[i], -1]
        starts.stop[i] = math.inf
        if rate:
            wait = -math.log(uniform(_key(starts.stream[i]), _WAIT)) / rate
            starts.stop[i] = starts.time[i] + wait


@jit()
def end_legs(
    rules: Rules, legs: Absorptions, numbers: Ints, species: Ints, starts: Starts, ends: Absorptions
) -> tuple[int, Stays]:
    """Settle what follows each leg. Gives how many molecules go on, and the stays that are read.

    Those that go on move to the front of `numbers`, `species` and `starts`. Those that stay bound
    are written into `ends`.
    """
    stays = np.empty((len(numbers), 5), np.int64)
    stay_count = 0
    left = 0
    for leg in range(len(numbers)):
        surface = legs.surface[leg]
        if surface < 0 and math.isnan(legs.position[leg, 0]):
            continue
        number = numbers[leg]
        kind = species[leg]
        key = _key(starts.stream[leg])
        draw = uniform(key, _OUTCOME)
        if surface < 0:
            resumes = starts.stop[leg]
            kind = _product(rules.cumulative_rates[kind], draw)
        else:
            rate = rules.unbinding[surface]
            resumes = legs.time[leg] - math.log(draw) / rate if rate else math.inf
            if rules.counts_bound[surface] or (rate and rules.query.everywhere):
                first = first_reading(rules.query, legs.time[leg])
                run = first_reading(rules.query, min(resumes, rules.horizon)) - first
                stays[stay_count] = leg, number, kind, first, run
                stay_count += run > 0
            if resumes >= rules.horizon:
                _record_end(legs, leg, kind, ends, number)
        if resumes >= rules.horizon or kind == len(rules.cumulative_rates):
            continue
        numbers[left] = number
        species[left] = kind
        starts.time[left] = resumes
        starts.stop[left] = starts.stop[leg]
        starts.stream[left] = word(key, _NEXT_STREAM)
        for axis in range(3):
            starts.position[left, axis] = legs.position[leg, axis]
        left += 1
    return left, stays[:stay_count]


@inlined
def _key(stream: np.uint64) -> np.uint64:
    return np.uint64(scramble(stream ^ _APART))


@inlined
def _product(cumulative_rates: Floats, draw: float) -> int:
    """Chosen in proportion to its rate. The number after the last species stands for loss."""
    level = draw * cumulative_rates[-1]
    product = 0
    while cumulative_rates[product] < level:
        product += 1
    return product


@inlined
def _record_end(legs: Absorptions, leg: int, species: int, ends: Absorptions, number: int) -> None:
    ends.surface[number] = legs.surface[leg]
    ends.time[number] = legs.time[leg]
    if len(ends.species):
        ends.species[number] = species
    if len(ends.position):
        for axis in range(3):
            ends.position[number, axis] = legs.position[leg, axis]
