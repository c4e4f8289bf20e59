"""The [[species]] tables of a scenario."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from mimolink._base import limits
from mimolink._base.errors import InputError, naming
from mimolink._base.settings import Settings, Whole, quantity
from mimolink._base.units import to_concentration
from mimolink._physics.chemistry import Fill
from mimolink._physics.medium import question_si_values
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.box import Box
from mimolink._physics.shapes.keys import Corners, Ends, Point, Positive
from mimolink._physics.shapes.shape import Shape
from mimolink._physics.shapes.span import Stretch
from mimolink._scenario.listed import changed_tables


class FillKeys(Settings):
    """How much of a species there is before the run, and where. With no region, everywhere."""

    molecules: Annotated[Whole, Field(ge=0)] | None = None
    concentration: Annotated[float, Field(ge=0), BeforeValidator(to_concentration)] | None = None
    center: Point | None = None
    radius: Positive | None = None
    box: Corners | None = None
    span: Ends | None = None

    @model_validator(mode="after")
    def _has_one_amount_and_region(self) -> Self:
        if (self.molecules is None) == (self.concentration is None):
            raise ValueError('give either molecules = 5000 or concentration = "10 uM".')
        regions = [key for key in ("center", "box", "span") if getattr(self, key) is not None]
        if len(regions) > 1:
            raise ValueError(f"it has both {regions[0]} and {regions[1]}. Remove one.")
        if (self.center is None) != (self.radius is None):
            raise ValueError("a ball needs both a center and a radius. Add the other.")
        return self

    def _resolved(self, species: int, duct_radius: float | None) -> Fill:
        region: Shape | None = None
        if self.center and self.radius:
            region = Ball(self.center, self.radius)
        elif self.box:
            region = Box.between(self.box)
        elif self.span:
            region = Stretch.between(self.span, duct_radius)
        return Fill(species, region, self.molecules, self.concentration)


def _as_fill_table(given: Any) -> Any:
    """A bare number is a count, and text with a unit is a concentration."""
    if given is None or isinstance(given, Mapping | FillKeys):
        return given
    has_unit = isinstance(given, str) and re.search(r"[Mm]|[Ll]$", given)
    return {"concentration" if has_unit else "molecules": given}


class Species(Settings):
    """A kind of molecule. Unless they react or share receptors, species are independent.

    Parameters
    ----------
    name : str
        What modulations, receivers and agents call it.
    diffusion : float or str, default None
        D, in µm²/s. Without it, the medium's.
    degradation : float or str, default None
        The rate of first-order decay, in 1/s. Without it, the medium's.
    fill : int, str or dict, default None
        What there is of it before the run: a count, or a concentration such as "10 uM", in all the
        fluid. A dict has `molecules` or `concentration`, and may have a region: a `center` and a
        `radius`, a `box`, or a `span` of the duct.

    Examples
    --------
    >>> import mimolink as ml
    >>> two = ml.load("starter", species=[ml.Species(name="A"), ml.Species(name="B", diffusion=20)])
    >>> ml.channel_response(two, 0.1, species="B").fraction[0, 0, 0].round(3).item()
    0.212
    """

    section: ClassVar[str] = "species"

    name: Annotated[str, Field(min_length=1, max_length=40, pattern=r"^[^\x00-\x1f.]*$")]
    diffusion: Annotated[float, Field(gt=0), quantity("um^2/s")] | None = None
    degradation: Annotated[float, Field(ge=0), quantity("1/s")] | None = None
    fill: Annotated[FillKeys | None, BeforeValidator(_as_fill_table)] = None

    @field_validator("diffusion", mode="before")
    @classmethod
    def _question_si_values(cls, given: object) -> object:
        return given if given is None else question_si_values(given, "species.diffusion")


def build_species(given: Any) -> tuple[Species, ...]:
    """From objects, tables or bare names."""
    is_single = isinstance(given, Species | Mapping | str) or not isinstance(given, Iterable)
    found = []
    for place, item in enumerate([given] if is_single else given):
        with naming(f"species {place}"):
            table = item if isinstance(item, Mapping) else {"name": item}
            found.append(item if isinstance(item, Species) else Species(**table))
    names = [species.name.lower() for species in found]
    if len(set(names)) < len(names) or len(names) > limits.SPECIES:
        raise InputError(f"give at most {limits.SPECIES} species, each with a name of its own.")
    return tuple(found)


def changed_species(species: Sequence[Any], changes: Mapping[str, Any]) -> list[Any]:
    """With keys such as "A.diffusion" set."""
    tables = [one.model_dump(exclude_none=True) for one in build_species(species)]
    return changed_tables("species", tables, [table["name"] for table in tables], changes)
