"""What the solver accepts, and how it says that it cannot reach that."""

from mimolink._base.diagnostics import diagnose
from mimolink._base.errors import RunError

TOLERANCE = 1e-6
"""The largest estimated error in a fraction that is accepted."""


class ConvergenceError(RunError):
    """The exact solver cannot vouch for its answer. The particle method still applies.

    Examples
    --------
    >>> import mimolink as ml
    >>> walls = [{"point": [x, 0, 0], "normal": [-x, 0, 0]} for x in (-9, 9)]
    >>> try:
    ...     ml.channel_response(ml.load("starter", geometry={"walls": walls}), 0.1)
    ... except ml.ConvergenceError as error:
    ...     print('`method="particle"`' in str(error))
    True
    """

    reason = ""


def refusal(reason: str) -> ConvergenceError:
    diagnose("solver refused", reason=reason)
    error = ConvergenceError(
        f"the exact solver cannot reach an error of {TOLERANCE:g} here: {reason}. "
        'Use the particle method instead: `method="particle"`, or channel.kind = "particle".'
    )
    error.reason = reason
    return error
