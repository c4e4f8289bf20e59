"""All that the engine works out from a scene before any run of it."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from mimolink._base.arrays import Array
from mimolink._base.diagnostics import diagnose
from mimolink._physics.scene import Scene
from mimolink._physics.stepping import reactions
from mimolink._physics.stepping.outlet import outlet_of
from mimolink._physics.stepping.resolution import resolution_of
from mimolink._physics.stepping.tables import SPECIES, Outlet, tables_of


class Model:
    """The tables, the steps and the rates. Any number of runs may share one."""

    def __init__(
        self,
        scenes: Sequence[Scene],
        read: Collection[int],
        *,
        step: float | None,
        period: float,
        horizon: float,
        is_watched: bool = False,
    ) -> None:
        """For each species' scene, of which those numbered in `read` are counted.

        Releases come at multiples of the `period`, and the run ends by the `horizon`. If it
        `is_watched`, every molecule keeps step with the others, and none is dropped.
        """
        self.scene = scene = scenes[0]
        self.links = scene.gaps.shape
        self.fills = scene.chemistry.fills if scene.chemistry else ()
        self.resolution = resolution_of(scenes, step, period, horizon)
        every_reaction = scene.chemistry.reactions if scene.chemistry else ()
        on_the_way, in_cells = reactions.divided(every_reaction)
        diffusions = np.array([own.diffusion for own in scenes])
        numbers = np.arange(len(scenes))
        reactants = {kind for reaction in in_cells for kind in reaction.reactants}
        self.reacts = np.isin(numbers, list(reactants))
        sets = np.arange(2 ** len(scenes))
        self.may_react = np.zeros(len(sets), bool)
        for reaction in in_cells:
            needed = sum(1 << kind for kind in set(reaction.reactants))
            self.may_react |= sets & needed == needed
        self._cell_table = reactions.reaction_table(in_cells, diffusions)
        self._depletion = reactions.Depletion(in_cells, diffusions, self.resolution.cell_width)

        has_receptors = any(surface.receptors for surface in scene.surfaces)
        self.has_events = has_receptors or any(len(one.products) > 1 for one in on_the_way)
        """Whether a molecule may have to wait for `events.settle`."""
        rivals = {
            number
            for number, own in enumerate(scenes)
            if any(surface.receptors and surface.reactivity for surface in own.surfaces)
        }
        species = np.zeros(len(scenes), SPECIES)
        species["diffusion"] = diffusions
        species["loss"] = [own.degradation for own in scenes]
        for reaction in on_the_way:
            species["loss"][reaction.reactants[0]] += reaction.rate
        species["keeps_step"] = is_watched or scene.flow_field is not None
        species["keeps_step"][list(reactions.ancestors(reactants, every_reaction))] = True
        species["matters"] = is_watched
        noticed = reactions.ancestors({*read, *rivals, *reactants}, every_reaction)
        species["matters"][list(noticed)] = True
        self.tables = tables_of(
            scenes,
            species,
            reactions.reaction_table(on_the_way, diffusions),
            step=step,
            outlet=Outlet() if is_watched else outlet_of(scenes, horizon),
            horizon=horizon,
        )
        finite = {name: size for name, size in self.resolution._asdict().items() if size < math.inf}
        diagnose("steps chosen", **finite, drops_downstream=self.tables.outlet.distance < math.inf)

    def cell_reactions(self, duration: float, age: float) -> Array:
        """With the rates for a step of this duration, so long after the latest release."""
        table = self._cell_table.copy()
        table["rate"] /= 1 - self._depletion(duration, age)
        return table
