"""The base of every scenario section: frozen, checked when built, with plain error messages."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from inspect import Parameter, Signature
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, cast

import pydantic
from pydantic import BeforeValidator, Discriminator, Tag
from pydantic.fields import FieldInfo

from mimolink._base.errors import InputError, suggest
from mimolink._base.units import to_unit, to_whole

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(pydantic.BaseModel)

CUSTOM = "custom"
"""The kind under which a log records a user's own object."""

_SHOWN_ITEMS, _SHOWN_CHARACTERS = 8, 80
_TAG = "\0"
"""Starts the name of a union's member, which pydantic counts among the keys to a mistake."""


def member(name: str) -> Tag:
    """Names one class of a union that `chosen_by` picks from."""
    return Tag(_TAG + name)


def chosen_by(choose: Callable[[Any], str]) -> Discriminator:
    """Picks a union's member by name. A bare union would report a mistake once for each."""
    return Discriminator(lambda given: _TAG + choose(given))


def quantity(unit: str) -> BeforeValidator:
    """Marks a float field that also takes text with a unit."""
    return BeforeValidator(partial(to_unit, unit=unit))


def plain_word(value: object) -> object:
    """Lets a named choice be typed in any letter case, with - or _."""
    return value.strip().lower().replace("_", "-") if isinstance(value, str) else value


def slots_or_word(given: object, word: str, what: str, most: int) -> int | str:
    """A whole number from 0 to `most`, or the one `word` that may stand for it."""
    if plain_word(given) == word:
        return word
    refusal = InputError(f'expected "{word}" or {what} from 0 to {most:,}, got {given!r:.60}.')
    try:
        slots = to_whole(given)
    except InputError:
        raise refusal from None
    if not 0 <= slots <= most:
        raise refusal
    return slots


Word = BeforeValidator(plain_word)
Whole = Annotated[int, BeforeValidator(to_whole)]
Number = Annotated[float, quantity("")]
Length = Annotated[float, quantity("um")]
Duration = Annotated[float, quantity("s")]


class _OwnNamesOnly(ModelMetaclass):
    """Keeps pydantic's own members and annotations out of help() and of an editor's lists."""

    def __dir__(cls) -> list[str]:
        own = {*super().__dir__()} - {*dir(pydantic.BaseModel)}
        return sorted(name for name in own if not name.startswith("__"))

    @property
    def __signature__(cls) -> Signature:
        keys = cast(type[pydantic.BaseModel], cls).model_fields
        return Signature([_parameter(name, field) for name, field in keys.items()])

    @__signature__.setter
    def __signature__(cls, pydantics: object) -> None:
        """pydantic sets one that spells out every validator."""


def _parameter(name: str, field: FieldInfo) -> Parameter:
    default = None if field.default_factory else field.default
    return Parameter(
        name, Parameter.KEYWORD_ONLY, default=Parameter.empty if field.is_required() else default
    )


class Settings(pydantic.BaseModel, metaclass=_OwnNamesOnly):
    """One table of a scenario. Validators raise `ValueError`; users get one `InputError`."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", defer_build=True)

    section: ClassVar[str] = ""
    """The table's name, which starts each key in an error message."""

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except pydantic.ValidationError as error:
            # A misspelt key also counts as missing, and a list of bad items also as too short.
            found = error.errors()
            found = [one for one in found if one["type"] != "too_short"] or found
            causes = [one for one in found if one["type"] != "missing"] or found
            raise InputError("\n".join(dict.fromkeys(map(self._describe, causes)))) from None

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some values changed.

        Parameters
        ----------
        **changes
            The new values, by key, in the units that the class takes.
        """
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return type(self)(**{**given, **changes})

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """As `replace`. pydantic's own would take the changes unchecked and unconverted."""
        copied = super().model_copy(deep=deep)
        return copied.replace(**update) if update else copied

    def __repr__(self) -> str:
        """Without the keys that are None, and with long values cut short."""
        given = ((name, value) for name, value in self.__repr_args__() if value is not None)
        shown = (f"{name}={_shortened(value, _SHOWN_ITEMS**2)!r}" for name, value in given)
        return f"{type(self).__name__}({', '.join(shown)})"

    @classmethod
    def _describe(cls, problem: Mapping[str, Any]) -> str:
        parts = [part for part in problem["loc"] if not str(part).startswith(_TAG)]
        key = cls.section + "".join(
            f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts
        )
        key = key.lstrip(".")
        if problem["type"] == "extra_forbidden":
            advice = suggest(str(problem["loc"][-1]), cls.model_fields) if cls.model_fields else ""
            return f"{key!r} is not a known key. {advice or 'Remove it.'}"
        if problem["type"] == "missing":
            return f"{key} is missing. Add it."
        if problem["type"] == "value_error":
            message = str(problem["ctx"]["error"])
            return f"{key}: {message}" if problem["loc"] else message
        rule = problem["msg"].replace("Input should", "should", 1)
        return f"{key}: {rule}, but is {problem['input']!r:.80}."


class _Verbatim(str):
    def __repr__(self) -> str:
        return str.__str__(self)


def _shortened(value: Any, room: int) -> Any:
    """Lists within lists share the `room`, which is a rough number of items."""
    if isinstance(value, str) and len(value) > _SHOWN_CHARACTERS:
        return _Verbatim(f"{value[: _SHOWN_CHARACTERS // 2]!r}... ({len(value):,} characters)")
    if type(value) is not tuple or not value:
        return value
    # Three, so that a point keeps its coordinates.
    shown = value[: min(_SHOWN_ITEMS, max(room, 3))]
    rest = [_Verbatim(f"... ({len(value):,} in all)")] * (len(value) > len(shown))
    return (*(_shortened(item, room // len(shown)) for item in shown), *rest)


def start_component(component: Any, briefing: object) -> Any:
    """A channel or detector at work: what its optional `start` returns, or else itself."""
    started = component.start(briefing) if hasattr(component, "start") else None
    return component if started is None else started


def inherits(component: object, method: str) -> bool:
    """Whether this method of a component is one of ours, as a subclass's may still be."""
    home = getattr(getattr(component, method, None), "__module__", None)
    return isinstance(component, Settings) and str(home).startswith("mimolink.")


def species_number(name: object, species: Sequence[str], key: str) -> int:
    """The first species, unless another is named."""
    if name is None:
        return 0
    if name not in species:
        known = suggest(str(name), species) if any(species) else "Add [[species]] tables."
        raise InputError(f"{key}: there is no species {name!r}. {known}")
    return species.index(name)
