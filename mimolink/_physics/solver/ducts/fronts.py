"""A duct in which the flow far outruns diffusion, cut into parts that each have one sharp front.

The series resolves a front cheaply only at its onset. So each link is solved alone, and a stretch
is taken as all that lies past its start, less all that lies past its end.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from mimolink._physics.solver.ducts.layout import DuctLayout

_SHARP = 2e-3
"""A front is sharp if it passes within this share of the time that it took to come."""


class Term(NamedTuple):
    """F[receiver, transmitter] is the sum of its terms' curves, each times its sign."""

    receiver: int
    transmitter: int
    sign: int
    layout: DuctLayout


def front_width(layout: DuctLayout, distance: float) -> float:
    """As a share of the time to come. Diffusion along the duct widens it, and so does shear."""
    if not layout.speed or distance <= 0:
        return math.inf
    diffusion = layout.species.diffusions.min()
    along = math.sqrt(diffusion / (distance * layout.top_speed))
    return max(along, layout.is_parabolic * diffusion * distance / layout.top_speed)


def has_sharp_fronts(layout: DuctLayout) -> bool:
    """Whether `terms` is the cheaper way. A ring sends molecules into every lane of the flow."""
    distances = [
        x - source.x
        for part in layout.receiving
        for x in (part.start, part.end)
        for source in layout.sources
    ]
    return not layout.rings and any(front_width(layout, each) < _SHARP for each in distances)


def terms(layout: DuctLayout) -> Iterator[Term]:
    for transmitter, source in enumerate(layout.sources):
        for part in layout.receiving:
            link = replace(layout, sources=(source,), stretches=(), read=(part.surface,))
            if part not in layout.stretches:
                yield Term(part.surface, transmitter, 1, link)
                continue
            # Molecules that leave by a distant outlet would make a second front in each term.
            if layout.outlet and (layout.outlet.start - part.end) * layout.fall_upstream() > 40:
                link = replace(link, outlet=None)
            for sign, start in ((1, part.start), (-1, part.end)):
                if layout.outlet and start >= layout.outlet.start:
                    continue
                beyond = part._replace(start=layout.clipped(start), end=math.inf)
                yield Term(part.surface, transmitter, sign, replace(link, stretches=(beyond,)))
