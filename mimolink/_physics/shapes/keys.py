"""The types of the keys with which scenarios and model files describe a surface."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from mimolink._base import limits
from mimolink._base.errors import InputError
from mimolink._base.settings import Length, Number, Settings, Whole, Word, plain_word, quantity
from mimolink._base.units import to_unit
from mimolink._physics.medium import Speed, question_si_values
from mimolink._physics.shapes.shape import Shape, Vector

# From a femtometre to a million kilometres, so that no square of a length overflows.
_SHORTEST = 1e-9
LONGEST = 1e15


def _parse_reactivity(given: Any) -> float:
    if isinstance(given, float | np.floating) and given == math.inf:
        return math.inf
    if isinstance(given, str) and plain_word(given) in ("inf", "infinity", "∞"):
        return math.inf
    speed = to_unit(given, "um/s")
    if speed < 0:
        raise InputError(
            f"it is {speed:g} µm/s, and no surface gives molecules off. Give 0 to reflect, "
            "inf to absorb, or a speed between."
        )
    return speed


Coordinate = Annotated[Length, Field(ge=-LONGEST, le=LONGEST)]
Point = tuple[Coordinate, Coordinate, Coordinate]
Positive = Annotated[Length, Field(gt=0), Field(ge=_SHORTEST, le=LONGEST)]
Reactivity = Annotated[
    float,
    BeforeValidator(_parse_reactivity),
    PlainSerializer(lambda speed: "inf" if speed == math.inf else speed, when_used="json"),
]
SurfaceKind = Annotated[Literal["absorbing", "reflecting", "passive"], Word]
Corners = tuple[Point, Point]
Ends = tuple[Coordinate, Coordinate]
Direction = tuple[Number, Number, Number]
Velocity = tuple[Speed, Speed, Speed]
Rate = Annotated[float, Field(ge=0), quantity("1/s")]
Receptors = Annotated[Whole, Field(ge=1, le=limits.MOLECULES)]
Diffusion = Annotated[
    float,
    Field(ge=0),
    quantity("um^2/s"),
    BeforeValidator(lambda given: question_si_values(given, "a body's diffusion")),
]


def unit_vector(direction: Direction, name: str) -> Vector:
    length = math.hypot(*direction)
    if not 0 < length < math.inf:
        raise ValueError(f"{name} has no direction. Give one such as [1, 0, 0].")
    x, y, z = (part / length for part in direction)
    return x, y, z


def require_one_kind(surface: str | None, reactivity: float | None) -> None:
    """The keys `surface` and `reactivity` must not contradict each other."""
    if reactivity is not None and surface not in (None, "absorbing"):
        raise ValueError(f"a {surface} surface has no reactivity. Remove one of the two keys.")


class SurfaceKeys(Settings):
    """The table of one surface. Each kind has those of the keys that it can take."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        require_one_kind(getattr(self, "surface", None), getattr(self, "reactivity", None))
        return self

    def _shapes(self, holds_fluid: bool, duct_radius: float | None) -> list[Shape]:
        """One, unless the table stands for several receivers."""
        raise NotImplementedError
