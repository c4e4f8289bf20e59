"""A source: a shape and a stretch of time, through both of which a release is spread evenly."""

from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, model_validator

from mimolink._base.settings import Duration, Length, Settings
from mimolink._physics.motion import STILL, Motion
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.box import Box
from mimolink._physics.shapes.keys import LONGEST, Corners, Diffusion, Ends, Point, Velocity
from mimolink._physics.shapes.shape import Shape, Vector
from mimolink._physics.shapes.span import Stretch

_Wait = Annotated[Duration, Field(ge=0)]


class Source(NamedTuple):
    """How a transmitter releases. Its centre is its row of `Scene.transmitters`."""

    shape: Shape | None = None
    """A ball, a box or a stretch, or None for a point."""
    delay: float = 0.0
    """From the start of its slot to its first molecule, in seconds."""
    duration: float = 0.0
    """From its first molecule to its last. Each molecule's time is drawn on its own."""
    motion: Motion = STILL

    @property
    def is_timed(self) -> bool:
        return bool(self.delay or self.duration)

    def keys(self, center: list[float]) -> dict[str, Any] | list[float]:
        """What lists it in a scenario."""
        if self == POINT:
            return center
        keys = self.shape.keys() if self.shape else {"center": center}
        times = {"delay": self.delay, "duration": self.duration}
        return keys | {key: time for key, time in times.items() if time} | self.motion.keys()


POINT = Source()
"""All at once, from one point, at the start of the slot."""


class TransmitterKeys(Settings):
    """A transmitter that is more than a point [x, y, z]."""

    center: Point | None = None
    radius: Annotated[Length, Field(ge=0, le=LONGEST)] | None = None
    box: Corners | None = None
    span: Ends | None = None
    delay: _Wait | None = None
    duration: _Wait | None = None
    diffusion: Diffusion | None = None
    velocity: Velocity | None = None

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        given = [key for key in ("center", "box", "span") if getattr(self, key) is not None]
        if not given:
            raise ValueError("it has no place. Give it a center, a box or a span.")
        if len(given) > 1:
            raise ValueError(f"it has both {given[0]} and {given[1]}. Remove one.")
        if self.radius is not None and self.center is None:
            raise ValueError(f"a {given[0]} has no radius. Remove it, or give a center instead.")
        return self

    def _shape(self, duct_radius: float | None) -> Shape | None:
        if self.box:
            return Box.between(self.box)
        if self.span:
            return Stretch.between(self.span, duct_radius)
        if self.center and self.radius:
            return Ball(self.center, self.radius)
        return None


def source_of(given: Point | TransmitterKeys, duct_radius: float | None) -> tuple[Vector, Source]:
    """The centre, and the rest."""
    if not isinstance(given, TransmitterKeys):
        return given, POINT
    shape = given._shape(duct_radius)
    source = Source(shape, given.delay or 0.0, given.duration or 0.0, Motion.of(given))
    if shape and shape.bounds:
        return shape.bounds.center, source
    assert given.center is not None
    return given.center, source
