"""The [code] table of a scenario."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from mimolink._base import limits
from mimolink._base.errors import InputError
from mimolink._base.settings import Settings, Whole
from mimolink._base.units import to_whole
from mimolink._modem.bit_text import BitStrings
from mimolink._modem.coding.block_code import BlockCode

_USUAL_BLOCK = 1024
_BLOCK_FOR_TEXT = 60
"""Twelve characters. The receiver does not know a text's length, so it needs a fixed block."""
_BURST_AT_ONE_HALF = 6
"""The wrong bits of one wrong path, as simulated. The rate k/(k + 1) has about k times as many."""


class BuiltInCode(Settings):
    section: ClassVar[str] = "code"
    kind: ClassVar[str]

    soft: bool = True
    """Whether to decode the detector's soft values, where it gives any, or its decisions alone."""

    def _coder(self, bits: int | None) -> Any:
        """`bits` is the payload's length, where both ends know it."""
        raise NotImplementedError

    def _at_work(self, bits: int | None, prior: float) -> BlockCode:
        return BlockCode.of(self._coder(bits), prior, self.soft)


class Hamming(BuiltInCode):
    """Mends one error in each word."""

    kind: ClassVar[str] = "hamming"
    length: Annotated[Literal[3, 7, 15], BeforeValidator(to_whole)] = 7
    """Of a word, which carries 1, 4 or 11 bits."""

    def _coder(self, bits: int | None) -> Any:
        from mimolink._modem.coding.word_list import WordList, hamming_words

        return WordList(hamming_words(self.length))


def _as_fraction(given: Any) -> Any:
    if isinstance(given, float):
        return next((f"{k}/{k + 1}" for k in range(1, 8) if abs(given - k / (k + 1)) < 5e-3), given)
    return given.replace(" ", "") if isinstance(given, str) else given


class Convolutional(BuiltInCode):
    """Constraint length 7, with generators 171 and 133."""

    kind: ClassVar[str] = "convolutional"
    rate: Annotated[Literal["1/2", "2/3", "3/4", "5/6", "7/8"], BeforeValidator(_as_fraction)] = (
        "1/2"
    )
    block: Annotated[Whole, Field(ge=1, le=limits.CODE_BLOCK)] | None = None
    """Information bits before the six that return the encoder to rest. By default the payload
    is cut into equal blocks of up to 1,024, and text into blocks of 60."""
    interleave: bool = True

    def _coder(self, bits: int | None) -> Any:
        from mimolink._modem.coding.convolutional import TerminatedCode

        usual = _BLOCK_FOR_TEXT if bits is None else -(-bits // -(-bits // _USUAL_BLOCK))
        return TerminatedCode(self.block or usual, self.rate, self.interleave)

    def _at_work(self, bits: int | None, prior: float) -> BlockCode:
        coder = self._coder(bits)
        burst = min(_BURST_AT_ONE_HALF * int(self.rate[0]), coder.k / 2)
        ones = 0.5 if prior == 0.5 else BlockCode.of(coder, prior).ones
        return BlockCode(coder, coder.k, coder.n, ones, burst, self.soft)


def _checked_words(words: tuple[str, ...]) -> tuple[str, ...]:
    if len(words) < 2 or len(words) & (len(words) - 1) or len(words) > limits.CODEBOOK_WORDS:
        raise InputError(
            f"there are {len(words):,} words, and each must carry whole bits. Give a power of two "
            f"of them, from 2 to {limits.CODEBOOK_WORDS:,}."
        )
    seen: dict[str, int] = {}
    for place, word in enumerate(words):
        if len(word) != len(words[0]):
            raise InputError(f"words 0 and {place} differ in length. Make them all as long.")
        if seen.setdefault(word, place) != place:
            raise InputError(f"words {seen[word]} and {place} are both {word}. Change one.")
    return words


class Codebook(BuiltInCode):
    """Any block code, as the list of its words."""

    kind: ClassVar[str] = "codebook"
    words: Annotated[BitStrings, AfterValidator(_checked_words)]
    """Word w carries the bits of w, the highest first."""

    def _coder(self, bits: int | None) -> Any:
        from mimolink._modem.coding.word_list import WordList

        digits = np.frombuffer("".join(self.words).encode(), np.uint8) - np.uint8(ord("0"))
        return WordList(digits.reshape(len(self.words), -1))


def block_code(code: Any, bits: int | None, prior: float) -> BlockCode | None:
    """From a built-in kind or a user's object."""
    if isinstance(code, BuiltInCode):
        return code._at_work(bits, prior)
    return None if code is None else BlockCode.of(code, prior)
