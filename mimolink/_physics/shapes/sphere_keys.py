"""The keys of a sphere, which make one ball or its sectors."""

import math
from typing import Annotated

from pydantic import Field, field_validator

from mimolink._base import limits
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.keys import (
    Diffusion,
    Direction,
    Point,
    Positive,
    Rate,
    Reactivity,
    Receptors,
    SurfaceKeys,
    SurfaceKind,
    Velocity,
    unit_vector,
)
from mimolink._physics.shapes.sector import Sector
from mimolink._physics.shapes.shape import TOUCHING, Shape


class Sphere(SurfaceKeys):
    """A receiver, which absorbs unless told otherwise, or a body, which reflects.

    At its surface D ∂c/∂n = k c. In free space, of a release at r from the centre of a sphere of
    radius a, it absorbs F(∞) = (a/r) · ka/(ka + D).

    Parameters
    ----------
    center : (x, y, z)
        In µm.
    radius : float or str
        In µm.
    reactivity : float or str, default None
        k, in µm/s, from 0 to inf. Without it, inf for a receiver and 0 for a body.
    surface : str, default None
        "passive" makes a receiver transparent, and it counts the molecules inside it.
    sectors : list of (x, y, z), default None
        Directions from the centre. Each is a receiver, and gets the hits that are nearest to it.
    unbinding : float or str, default None
        The rate at which a bound molecule comes off, in 1/s. A receiver then reads how many are
        bound. It needs a finite reactivity.
    receptors : int, default None
        How many molecules it can bind. Its reactivity falls with the share that is free.
    diffusion : float or str, default None
        Of the sphere itself, in µm²/s.
    velocity : three floats or str, default None
        Of the sphere itself, in µm/s.

    Examples
    --------
    >>> import mimolink as ml
    >>> sphere = ml.Sphere(center=(0, 0, 0), radius=5, reactivity=10)
    >>> geometry = ml.Geometry(transmitters=[(10, 0, 0)], receivers=[sphere])
    >>> scenario = ml.Scenario(medium={"diffusion": 50}, geometry=geometry)
    >>> round(ml.channel_response(scenario, "inf").fraction.item(), 6)
    0.25
    """

    center: Point
    radius: Positive
    reactivity: Reactivity | None = None
    surface: SurfaceKind | None = None
    sectors: (
        Annotated[tuple[Direction, ...], Field(min_length=1, max_length=limits.ANTENNAS)] | None
    ) = None
    unbinding: Rate | None = None
    receptors: Receptors | None = None
    diffusion: Diffusion | None = None
    velocity: Velocity | None = None

    @field_validator("sectors")
    @classmethod
    def _distinct(cls, given: tuple[Direction, ...] | None) -> tuple[Direction, ...] | None:
        directions = [unit_vector(one, f"sector {k}") for k, one in enumerate(given or ())]
        for later, direction in enumerate(directions):
            for earlier in range(later):
                if math.dist(direction, directions[earlier]) <= TOUCHING:
                    raise ValueError(
                        f"directions {earlier} and {later} are the same, so one sector would get "
                        "nothing. Remove one, or turn it."
                    )
        return given

    def _shapes(self, holds_fluid: bool, duct_radius: float | None) -> list[Shape]:
        ball = Ball(self.center, self.radius, holds_fluid)
        if not self.sectors:
            return [ball]
        directions = tuple(unit_vector(one, "a sector") for one in self.sectors)
        return [Sector(ball, directions, index) for index in range(len(directions))]
