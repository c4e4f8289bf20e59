"""The [[reactions]] tables of a scenario."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from mimolink._base import limits
from mimolink._base.errors import InputError, naming
from mimolink._base.settings import Settings, species_number
from mimolink._base.units import to_second_order_rate, to_unit
from mimolink._physics.chemistry import Reaction
from mimolink._scenario.listed import changed_tables

_ARROW = re.compile(r"-+>|→|⟶")
_BOTH_WAYS = re.compile(r"<[-=]+>|[⇌⇄↔]")
_NOTHING = ("", "0", "∅")
_MOST_REACTANTS = 2
_MOST_PRODUCTS = 4


class ReactionKeys(Settings):
    """One reaction. The unit of its rate depends on its order, so `resolved` reads that."""

    section: ClassVar[str] = "reactions"

    equation: Annotated[str, Field(max_length=400)]
    rate: Any

    @model_validator(mode="after")
    def _has_one_arrow(self) -> Self:
        if _BOTH_WAYS.search(self.equation):
            raise ValueError(
                f"{self.equation!r} runs both ways, and has one rate. Give the reverse reaction "
                "as a second entry."
            )
        if len(_ARROW.findall(self.equation)) != 1:
            raise ValueError(
                f'cannot read the equation {self.equation!r}. Write it with one arrow, as "A -> B" '
                'or "A + B -> C". Each step of a chain is an entry of its own.'
            )
        return self

    def _resolved(self, species: Sequence[str]) -> Reaction:
        reactants, products = (_terms(side, species) for side in _ARROW.split(self.equation))
        if not reactants:
            raise InputError("it has no reactant. Give one or two, or release from a transmitter.")
        if len(reactants) > _MOST_REACTANTS:
            raise InputError(
                f"it has {len(reactants)} reactants, and three molecules never meet at once. Write "
                "it as steps of two, through a species in between."
            )
        if len(products) > _MOST_PRODUCTS:
            raise InputError(f"it has {len(products)} products. Give at most {_MOST_PRODUCTS}.")
        if sorted(reactants) == sorted(products):
            raise InputError("it changes nothing. Correct its products, or remove it.")
        with naming("rate"):
            if len(reactants) == 1:
                rate = to_unit(self.rate, "1/s")
            else:
                rate = to_second_order_rate(self.rate)
        if rate < 0:
            raise InputError(
                f"its rate is {rate:g}. Give 0 or more, and a reverse reaction as a second entry."
            )
        return Reaction(reactants, products, rate, self.equation)


def _terms(side: str, species: Sequence[str]) -> tuple[int, ...]:
    """The species of one side. A name may itself hold a plus or begin with a digit, as in H+."""
    side = side.strip()
    if side in species and side:
        return (species.index(side),)
    if side in _NOTHING:
        return ()
    has_spaces = re.search(r"\s\+\s", side)
    terms = re.split(r"\s+\+\s+" if has_spaces else r"\s*\+(?=[^+])\s*", side)
    found: list[int] = []
    for term in terms:
        counted = re.fullmatch(r"([1-9])\s*(\D.*)", term)
        if counted and term not in species:
            found += int(counted[1]) * [species_number(counted[2], species, "equation")]
        else:
            found.append(species_number(term, species, "equation"))
    return tuple(found)


def build_reactions(given: Any) -> tuple[ReactionKeys, ...]:
    is_single = isinstance(given, ReactionKeys | Mapping | str) or not isinstance(given, Iterable)
    found = []
    for place, item in enumerate([given] if is_single else given):
        with naming(f"reaction {place}"):
            if not isinstance(item, ReactionKeys | Mapping):
                raise InputError(f"it is {item!r:.60}. Make it a table with equation and rate.")
            found.append(item if isinstance(item, ReactionKeys) else ReactionKeys(**item))
    if len(found) > limits.REACTIONS:
        raise InputError(f"give at most {limits.REACTIONS} reactions.")
    return tuple(found)


def resolved_reactions(
    reactions: Sequence[ReactionKeys], species: Sequence[str]
) -> tuple[Reaction, ...]:
    found = []
    for place, reaction in enumerate(reactions):
        with naming(f'reaction {place}, "{reaction.equation}"'):
            found.append(reaction._resolved(species))
    return tuple(found)


def reaction_tables(
    reactions: Sequence[ReactionKeys], species: Sequence[str]
) -> list[dict[str, Any]]:
    """With the rates in µm and s."""
    resolved = resolved_reactions(reactions, species)
    return [{"equation": reaction.equation, "rate": reaction.rate} for reaction in resolved]


def changed_reactions(reactions: Sequence[Any], changes: Mapping[str, Any]) -> list[Any]:
    """With keys such as "0.rate" set."""
    tables = [dict(one) for one in build_reactions(reactions)]
    return changed_tables("reactions", tables, list(map(str, range(len(tables)))), changes)
