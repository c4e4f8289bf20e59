"""Joins the solutions of successive segments of a duct, so that u and u′ are continuous.

In a segment from x₀ to x₁, u = p + exp(Λ₊(x − x₁)) a + exp(Λ₋(x − x₀)) b. Both exponentials fall
away from their edge, so nothing overflows. A sweep downstream carries the relation u′ = Y u + y,
which sums up all that lies upstream. The condition at the last edge then gives u there, and a
sweep back gives a and b in every segment. Vectors have one column for each receiver.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mimolink._compiled.complex_lanes import Complexes


class Relation(NamedTuple):
    """u′ = Y u + y"""

    factor: Complexes
    offset: Complexes


class Segment(NamedTuple):
    growing: Complexes
    """Λ₊"""
    falling: Complexes
    """Λ₋"""
    constant: Complexes
    """p"""
    upstream: Complexes
    """exp(−Λ₊ × length), which carries a to the start."""
    downstream: Complexes | None
    """exp(Λ₋ × length), which carries b to the end. None if nothing upstream makes any b or p."""
    delay: Complexes
    """[rate, 1, 1]: a factor that is left out of `upstream`, and so of u from its start on up.

    It is exp(−s × onset), which alone could underflow. No receiver may lie upstream of it.
    """


class Solution(NamedTuple):
    at_edges: list[Complexes]
    """u"""
    amplitudes: list[tuple[Complexes, Complexes]]
    """a and b"""


def match(first: Relation, segments: Sequence[Segment], last: Relation) -> Solution:
    """Given the relations that hold at the first edge and at the last."""
    one = np.eye(first.factor.shape[1])
    size = len(one)
    relation = first
    kept = []
    clear = [segment for segment in segments if segment.downstream is None]
    segments = segments[len(clear) :]
    for segment in segments:
        assert segment.downstream is not None
        # At the start, b = reflection × (a as it arrives there) + emitted.
        factor, offset = relation
        right = [segment.growing - factor, -factor @ segment.constant - offset]
        solved = np.linalg.solve(factor - segment.falling, np.concatenate(right, axis=2))
        reflection = solved[:, :, :size]
        emitted = solved[:, :, size:]
        # At the end, u = (1 + echo) a + rest.
        echo = segment.downstream @ reflection @ segment.upstream * segment.delay
        carried = segment.downstream @ emitted
        rest = segment.constant + carried
        to_amplitude = np.linalg.inv(one + echo)
        factor = (segment.growing + segment.falling @ echo) @ to_amplitude
        relation = Relation(factor, segment.falling @ carried - factor @ rest)
        kept.append((reflection, emitted, rest, to_amplitude))

    found = np.linalg.solve(relation.factor - last.factor, last.offset - relation.offset)
    u = np.asarray(found, np.complex128)
    at_edges = [u]
    amplitudes = []
    for segment, (reflection, emitted, rest, to_amplitude) in zip(
        segments[::-1], kept[::-1], strict=True
    ):
        a = to_amplitude @ (u - rest)
        arriving = segment.upstream @ a
        b = reflection @ arriving + emitted
        u = segment.constant + arriving + b
        at_edges.append(u)
        amplitudes.append((a, b))
    for segment in clear[::-1]:
        amplitudes.append((u, np.zeros_like(u)))
        u = segment.upstream @ u
        at_edges.append(u)
    return Solution(at_edges[::-1], amplitudes[::-1])
