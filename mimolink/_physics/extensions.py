"""What a scene has beyond points, spheres and walls, which some methods and formats stop at."""

from mimolink._physics.dependence import dependence_of
from mimolink._physics.scene import Scene
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.sources import POINT


def extension_of(scene: Scene) -> str | None:
    """The first such thing, as a clause for a message."""
    if dependence := dependence_of(scene):
        return dependence
    if scene.duct:
        return "there is a duct"
    if scene.chemistry:
        return "the molecules react"
    for surface, name in zip(scene.surfaces, scene.surface_names, strict=True):
        if surface.reading and not isinstance(surface.shape, Ball):
            return f"{name} is a {surface.shape.name}"
        if surface.binds:
            return f"{name} lets molecules unbind"
    for number, source in enumerate(scene.sources):
        if source != POINT:
            return f"transmitter {number} has a {'size' if source.shape else 'delay or duration'}"
    return None
