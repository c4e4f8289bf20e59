"""What a result keeps of the call that made it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from mimolink._base.arrays import Bits
from mimolink._modem.packets.packet import PacketFormat
from mimolink._recordings.reader import Recording
from mimolink._studies.decoding.decided_link import DecidedLink

Links = Sequence[DecidedLink | None]


@dataclass(frozen=True, eq=False)
class Request:
    """How a recording was decoded, so that a simulated one can be decoded alike."""

    decode: Callable[[Recording, list[Bits] | None], Links]
    """With the symbols that it may take as a frame's pilot, or None for those that were given."""
    forms: Sequence[PacketFormat] | None
    files: tuple[str | Path, ...]
    """What was read, which must not be written over."""
