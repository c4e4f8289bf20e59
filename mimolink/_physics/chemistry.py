"""The reactions between a scenario's species, as the solver and the engines read them."""

from typing import NamedTuple


class Reaction(NamedTuple):
    """Species go by their places in the scenario. One that takes part twice is listed twice."""

    reactants: tuple[int, ...]
    products: tuple[int, ...]
    rate: float
    """In 1/s for one reactant, and in µm³/s for two."""
    equation: str
    """As the user wrote it, for messages."""
