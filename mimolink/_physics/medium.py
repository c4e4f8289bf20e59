"""The fluid, as scenarios and model files give it."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field, PlainSerializer, field_validator

from mimolink._base.errors import InputError, warn
from mimolink._base.settings import CUSTOM, Settings, chosen_by, member, quantity
from mimolink._base.units import to_unit

# In m²/s, everything from a protein in a membrane to a gas in air lies below this.
_LOOKS_LIKE_SI = 1e-3

Speed = Annotated[float, quantity("um/s")]


def _flow_kind(given: object) -> str:
    return "function" if callable(given) else "uniform"


def _usable_flow(given: Any) -> Any:
    if isinstance(given, Mapping) and given.get("kind") == CUSTOM:
        raise InputError(
            f"it was a user's own function {given.get('class')}, which a log cannot hold. Pass it "
            'again, as load(FOLDER, medium={"flow": ...}), or set three numbers.'
        )
    if callable(given):
        try:
            inspect.signature(given).bind("positions", "time")
        except ValueError:  # a compiled function may not tell
            pass
        except TypeError:
            raise InputError(
                "as a function it must take two arguments, the positions [molecule, 3] and the "
                "time. Write it as flow(positions, time)."
            ) from None
    return given


def _logged_flow(flow: Any) -> Any:
    if not callable(flow):
        return list(flow)
    return {"kind": CUSTOM, "class": getattr(flow, "__qualname__", type(flow).__qualname__)}


_Flow = Annotated[
    Annotated[tuple[Speed, Speed, Speed], member("uniform")]
    | Annotated[Callable[[Any, float], Any], member("function")],
    chosen_by(_flow_kind),
    BeforeValidator(_usable_flow),
    PlainSerializer(_logged_flow, when_used="json"),
]


class Medium(Settings):
    """The fluid: ∂c/∂t = D ∇²c − v·∇c − λc, for the concentration c.

    A string may carry any unit, as in "5e-11 m^2/s".

    Parameters
    ----------
    diffusion : float or str
        D, in µm²/s.
    flow : three floats or str, or a function, default (0.0, 0.0, 0.0)
        v, a uniform drift, in µm/s. Spheres do not deflect it. A function takes positions
        [molecule, 3] and the time, and returns velocities of the same shape.
    degradation : float or str, default 0.0
        λ, the rate of first-order decay, in 1/s.

    Examples
    --------
    >>> import mimolink as ml
    >>> ml.Medium(diffusion="5e-11 m^2/s", flow=("-0.02 mm/s", 0, 0))
    Medium(diffusion=50.0, flow=(-20.0, 0.0, 0.0), degradation=0.0)
    """

    section: ClassVar[str] = "medium"

    diffusion: Annotated[float, Field(gt=0), quantity("um^2/s")]
    flow: _Flow = (0.0, 0.0, 0.0)
    degradation: Annotated[float, Field(ge=0), quantity("1/s")] = 0.0

    @field_validator("diffusion", mode="before")
    @classmethod
    def _question_si_values(cls, given: object) -> object:
        return question_si_values(given, "medium.diffusion")


def question_si_values(given: object, key: str) -> object:
    """Warn of a diffusion coefficient that has no unit and looks like one in m²/s."""
    if isinstance(given, str) and "m" in given.lower():
        return given
    value = to_unit(given, "um^2/s")
    if 0 < value < _LOOKS_LIKE_SI:
        warn(
            f"{key} is {value:g} µm²/s, which looks like a value in m²/s. "
            f'If it is, write "{value:g} m^2/s"; if not, write "{value:g} um^2/s".'
        )
    return given
