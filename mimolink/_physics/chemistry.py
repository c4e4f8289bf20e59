"""The reactions between a scenario's species, as the solver and the engines read them."""

from typing import NamedTuple

from mimolink._physics.shapes.shape import Shape


class Reaction(NamedTuple):
    """Species go by their places in the scenario. One that takes part twice is listed twice."""

    reactants: tuple[int, ...]
    products: tuple[int, ...]
    rate: float
    """In 1/s for one reactant, and in µm³/s for two."""
    equation: str
    """As the user wrote it, for messages."""


class Fill(NamedTuple):
    """Molecules of one species that lie evenly in the fluid of a region before the run."""

    species: int
    region: Shape | None
    """A ball, a box or a stretch, or None for all the fluid."""
    molecules: int | None
    """Either this or `concentration` is given."""
    concentration: float | None
    """In molecules per µm³."""
