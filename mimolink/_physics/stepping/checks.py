"""What the engine refuses when a scenario is loaded. Nothing here needs the compiler."""

from mimolink._base import limits
from mimolink._base.errors import InputError, naming
from mimolink._physics.fluid import fill_size
from mimolink._physics.scene import Scene, species_of
from mimolink._physics.stepping.resolution import require_possible_rates


def too_many(count: float, cause: str) -> InputError:
    return InputError(
        f"{cause} would bring the molecules to {count:,.0f}, and at most "
        f"{limits.STEPPED_MOLECULES:,} can be stepped together. Use fewer, a shorter run, or "
        "degradation. For a partner in great excess, give a first-order reaction at the rate k c."
    )


def require_steppable(scene: Scene, step: float | None, *, has_full_memory: bool) -> None:
    for surface in scene.surfaces:
        if surface.role == "enclosure" and surface.motion.moves:
            raise InputError("the enclosure cannot move. Remove its diffusion and its velocity.")
    if scene.chemistry is None:
        return
    scenes, number = species_of(scene)
    if number:  # the first species speaks for them all
        return
    total = 0.0
    for fill in scene.chemistry.fills:
        with naming(f"the fill of {scene.chemistry.scenes[fill.species].species}"):
            total += fill_size(scene, fill)[0]
            if total > limits.STEPPED_MOLECULES:
                raise too_many(total, "it")
            if not has_full_memory:
                raise InputError(
                    'a finite channel.memory would drop its molecules. Set channel.memory = "full".'
                )
    require_possible_rates(scenes, step)
