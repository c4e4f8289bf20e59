"""What can be told of a duct's cost before it is solved.

In a parabolic flow the cost depends on Dt/a² at the first arrival. The smaller that is, the more
the lanes keep apart, and the more polynomials it takes to follow them.
"""

from mimolink._physics.scene import Scene
from mimolink._physics.solver.ducts.fronts import has_sharp_fronts
from mimolink._physics.solver.ducts.layout import DuctLayout
from mimolink._physics.solver.species import products_of

_LEAST_MIXED = 5e-7
_LEAST_MIXED_WITH_MORE = 1e-3
"""With rings or reacting species."""


def lack_of_reach(scene: Scene) -> str | None:
    for layout in _layouts(scene):
        has_more = bool(layout.rings) or len(layout.species) > 1
        least = _LEAST_MIXED_WITH_MORE if has_more else _LEAST_MIXED
        if layout.is_parabolic and layout.mixed < least and layout.speed > 300:
            return (
                f"the flow is too strong: at the first arrival, diffusion × time / radius² is "
                f"{layout.mixed:.2g}, and here it needs {least:g}"
            )
    return None


def is_quick_along_axis(scene: Scene) -> bool:
    """Whether a whole curve takes a few seconds at most."""
    return not any(layout.is_parabolic and has_sharp_fronts(layout) for layout in _layouts(scene))


def _layouts(scene: Scene) -> list[DuctLayout]:
    return [DuctLayout.of(scene, product) for product in products_of(scene)]
