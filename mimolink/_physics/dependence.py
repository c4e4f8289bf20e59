"""What makes a scene's molecules depend on one another or on time.

Without any of it a scene has a linear response, which the solver, the walk, the taps and the theory
all rest on.
"""

from mimolink._base.errors import InputError
from mimolink._physics.scene import Scene


def require_linear(scene: Scene, user: str, fix: str) -> None:
    """Refuse a scene with no linear response, in the name of a `user` such as "the theory"."""
    if dependence := dependence_of(scene):
        raise InputError(
            f"{user} needs molecules that are independent, in a scene that stands still, but "
            f"{dependence}. {fix}"
        )


def is_proportional(scene: Scene) -> bool:
    """Whether the mean reading is in proportion to the release, however things move."""
    if any(surface.receptors for surface in scene.surfaces):
        return False
    if scene.chemistry is None:
        return True
    orders = [len(reaction.reactants) for reaction in scene.chemistry.reactions]
    return 2 not in orders and not scene.chemistry.fills


def dependence_of(scene: Scene) -> str | None:
    """The first such thing, as a clause for a message, or None if the response is linear."""
    for surface, name in zip(scene.surfaces, scene.surface_names, strict=True):
        if surface.receptors:
            return f"{name} has a finite number of receptors"
        if surface.motion.moves:
            return f"{name} moves"
    for number, source in enumerate(scene.sources):
        if source.motion.moves:
            return f"transmitter {number} moves"
    if scene.flow_field is not None:
        return "medium.flow is a function"
    if scene.chemistry is None:
        return None
    for reaction in scene.chemistry.reactions:
        if len(reaction.reactants) > 1:
            return f'the reaction "{reaction.equation}" is of second order'
        if len(reaction.products) > 1:
            return f'the reaction "{reaction.equation}" makes several molecules of one'
    for fill in scene.chemistry.fills:
        return f"the species {scene.chemistry.scenes[fill.species].species} has a fill"
    return None
