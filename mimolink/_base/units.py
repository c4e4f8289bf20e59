"""Quantities as people type them, converted to the µm and s used everywhere inside."""

import functools
import math
import numbers
import re
import unicodedata
from datetime import timedelta
from typing import Any

from mimolink._base.errors import InputError, naming, warn

_QUANTITY = re.compile(r"([-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
_SUPERSCRIPTS = re.compile(r"(?<=\d)[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_AFTER_A_DIGIT = re.compile(r"(?<=[\d.])[^\x00-\x7f]")
_POWER_OF_TEN = re.compile(
    r"^\s*([-+]?)(?:([\d.]+)\s*[×xX*·⋅]\s*)?10(?:\^|\*\*)([-+]?\d+)(?![\d.])"
)
# pint evaluates arithmetic, so only names with small powers reach it.
_FACTOR = r"[a-z]{1,16}(?:(?:\^|\*\*)-?[1-9])?"
_UNIT = re.compile(rf"(?:1?/)?{_FACTOR}(?:[*/]{_FACTOR}){{0,3}}")
_BARE_POWER = re.compile(r"(?<=[a-z])(-?\d)")
# "/M/s", "1/(µM s)" and "M^-1 s^-1", once spaces and signs of multiplication are gone.
_PER_MOLAR_SECOND = re.compile(
    r"1?/(?P<a>[munp]?)M/s|1?/s/(?P<b>[munp]?)M|1?/\((?P<c>[munp]?)Ms\)"
    r"|(?P<d>[munp]?)M\^?-1s\^?-1|[Ll]/mol/s|[Ll]/\(mols\)"
)
_MOLAR_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
MOLAR = 6.02214076e8
"""One mole a litre, in molecules per µm³."""
_ARITHMETIC_ERROR = 1e-14
"""Relative. What a few operations, as in `np.linspace` or `np.logspace`, leave on a float."""


def to_unit(value: object, unit: str) -> float:
    """A finite number in `unit`, from a bare number or from text such as "90 cm"."""
    if is_time_span(value):
        number = _seconds(value, unit)
    elif isinstance(value, str):
        number = _parse(value, unit)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            # A float32 stands for the short decimal that it prints as.
            number = float(str(value)) if getattr(value, "itemsize", 8) < 8 else float(value)
        except OverflowError:
            number = math.inf
    else:
        raise InputError(f"expected a number{f' in {unit}' if unit else ''}, got {value!r}.")
    if not math.isfinite(number):
        raise InputError(f"{value!r} is not a finite number. Give an ordinary one.")
    return number


def to_second_order_rate(value: object) -> float:
    """In µm³/s. Here the letter case matters, since M is molar and m is metres."""
    if isinstance(value, str) and (match := _QUANTITY.fullmatch(plain_digits(value).strip())):
        unit = re.sub(r"[\s·⋅*]", "", match[2]).replace("μ", "u")
        if molar := _PER_MOLAR_SECOND.fullmatch(unit):
            prefix = next((given for given in molar.groups() if given), "")
            return to_unit(match[1], "") / (MOLAR * _MOLAR_PREFIXES[prefix])
    return to_unit(value, "um^3/s")


def to_concentration(value: object) -> float:
    """In molecules per µm³. Here too the letter case matters."""
    if isinstance(value, str) and (match := _QUANTITY.fullmatch(plain_digits(value).strip())):
        unit = re.sub(r"\s", "", match[2]).replace("μ", "u")
        if molar := re.fullmatch(r"([munp]?)(?:M|mol/[Ll])", unit):
            return denoised(to_unit(match[1], "") * MOLAR * _MOLAR_PREFIXES[molar[1]])
        if re.fullmatch(r"[munp]?m", unit):
            raise InputError(f'{value!r} is a length. For moles a litre write M, as in "10 uM".')
    return to_unit(value, "1/um^3")


def to_whole(value: object) -> int:
    """A whole number, also from 5e5, "500" or 300.00000000000006."""
    if isinstance(value, numbers.Integral) and not (isinstance(value, bool) or is_time_span(value)):
        return int(value)
    if isinstance(value, str) and re.fullmatch(r"[0-9]{1,30}", value.strip()):
        return int(value)
    number = to_unit(value, "")
    if abs(number - round(number)) > min(_ARITHMETIC_ERROR * abs(number), 1e-3):
        raise InputError(f"expected a whole number, got {value!r}.")
    return round(number)


def denoised(number: float) -> float:
    """Without the last digits' noise: 0.06 for 0.060000000000000005."""
    short = float(f"{number:.12g}")
    return short if abs(short - number) <= _ARITHMETIC_ERROR * abs(number) else number


def plain_digits(text: str) -> str:
    """Typographic forms as plain ones, with 2×10³ as 2e3.

    Unicode's normal form alone would make that 2×103, and does the like to 10₃ and 1½.
    """
    text = _SUPERSCRIPTS.sub(lambda power: f"^{unicodedata.normalize('NFKC', power[0])}", text)
    text = _AFTER_A_DIGIT.sub(
        lambda last: "?" * (unicodedata.category(last[0]) == "No") + last[0], text
    )
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    return _POWER_OF_TEN.sub(lambda found: f"{found[1]}{found[2] or 1}e{found[3]}", text)


def is_time_span(value: object) -> bool:
    """NumPy's spans pass for whole numbers, of whatever their unit is."""
    return isinstance(value, timedelta) or getattr(getattr(value, "dtype", 0), "kind", 0) == "m"


def quantity_option(value: object, unit: str, option: str, *, least: float, most: float) -> float:
    """`to_unit` for a flag or an argument, which any error names."""
    option = _as_named(option)
    with naming(option):
        number = to_unit(value, unit)
    if number <= 0 < least:
        raise InputError(f"{option} is {number:g} {unit}. Give a positive number.")
    if not least <= number <= most:
        raise InputError(f"{option} is {number:g} {unit}. Give {least:g} to {most:g} {unit}.")
    return number


def count_option(value: object, option: str, *, most: int, least: int = 1) -> int:
    """`to_whole` for a flag or an argument, which any error names."""
    option = _as_named(option)
    with naming(option):
        count = to_whole(value)
    if not least <= count <= most:
        raise InputError(f"{option} is {count:,}. Give a whole number from {least} to {most:,}.")
    return count


def _as_named(option: str) -> str:
    """A bare name is an argument's, and so goes in backquotes."""
    return f"`{option}`" if option.isidentifier() else option


def _seconds(span: Any, unit: str) -> float:
    import numpy as np

    if unit != "s":
        raise InputError(f"expected a number{f' in {unit}' if unit else ''}, got the time {span}.")
    if isinstance(span, timedelta):
        return denoised(span / timedelta(seconds=1))
    if span.ndim or np.datetime_data(span.dtype)[0] in ("generic", "Y", "M"):
        raise InputError(f'{span!r} is no fixed length of time. Give seconds, or "80 ms".')
    return denoised(float(span / np.timedelta64(1, "s")))


def _parse(text: str, unit: str) -> float:
    if re.search(r"\d,\d", text):
        raise InputError(
            f"{text!r} has a comma, which could mark decimals or thousands. "
            "Write decimals with a point and leave thousands unmarked."
        )
    plain = plain_digits(text).strip()
    match = _QUANTITY.fullmatch(plain)
    if match is None or (match[2] and not unit):
        example = f' or a quantity such as "2 {unit}"' if unit else ""
        raise InputError(f"cannot read {text!r}. Give a number{example}.")
    number = float(match[1].replace("_", ""))
    if not match[2]:
        return number
    # Rounding undoes the conversion's last-digit noise, so "80 ms" is exactly 0.08.
    return float(f"{number * _factor(_in_lower_case(match[2], text), unit, text):.15g}")


def _in_lower_case(given: str, text: str) -> str:
    """Letter case matters only where it tells mega from milli."""
    given = re.sub(r"\bMHz\b", "megahertz", re.sub(r"\bmHz\b", "millihertz", given))
    if re.search(r"\bmhz\b", given.lower()):
        raise InputError(f"{text!r} could be in megahertz or millihertz. Write MHz or mHz.")
    if mega := re.search(r"\bM[ms](?![a-zA-Z])", given):
        warn(f"{text!r} is read with M for milli, not mega. Write {mega[0].lower()} to be sure.")
    return given.lower().replace("μ", "u").replace("hz", "hertz")


def _factor(given: str, unit: str, text: str) -> float:
    import pint

    given = re.sub(r"\s*([*/^])\s*", r"\1", given)
    given = _BARE_POWER.sub(r"^\1", re.sub(r"[\s·⋅]+", "*", given))
    refusal = InputError(f"{text!r} does not convert to {unit}. Check its unit.")
    if not _UNIT.fullmatch(given):
        raise refusal
    try:
        one = _registry().Quantity(1.0, "1" + given if given.startswith("/") else given)
        return float(f"{one.to(unit).magnitude:.14g}")
    except (pint.PintError, ValueError, LookupError, ArithmeticError, TypeError):
        raise refusal from None


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
