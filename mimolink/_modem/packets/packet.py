"""What is agreed about a packet, and what a receiver makes of it."""

from dataclasses import dataclass, replace

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._modem.modulation.symbol_table import SymbolTable


@dataclass(frozen=True, eq=False)
class PacketFormat:
    """A preamble, and then `symbols` words from a table."""

    preamble: Floats
    """[slot], as shares of the table's largest release."""
    table: SymbolTable
    """Of one nozzle and one species."""
    symbols: int

    @property
    def words(self) -> Floats:
        """[symbol, slot], as shares."""
        return np.asarray(self.table.amounts[:, :, 0, 0] / self.table.amounts.max())

    @property
    def slots(self) -> int:
        return len(self.preamble) + self.symbols * self.table.slots

    def within(self, slots: float) -> "PacketFormat":
        """Without the symbols that cannot lie in a recording of so many slots."""
        return replace(self, symbols=min(self.symbols, int(slots / self.table.slots) + 1))

    def is_like(self, other: "PacketFormat") -> bool:
        """Whether no receiver could tell whose a packet is."""
        same = np.array_equal(self.preamble, other.preamble) and self.symbols == other.symbols
        return same and np.array_equal(self.words, other.words)

    @property
    def undecided(self) -> Floats:
        """[slot]: the preamble, and then the payload's mean."""
        return np.append(self.preamble, np.full(self.slots - len(self.preamble), self.words.mean()))


@dataclass(frozen=True, eq=False)
class ReceivedPacket:
    """What was decided of one packet. Times are in seconds."""

    edges: Floats
    """[1 + symbol + 1]: where the preamble and each symbol begin, and where the last one ends."""
    symbol_time: float
    """The mean length of a slot."""
    ratios: Floats
    """[symbol, bit]: ln P(1) / P(0), for the symbols that the recording reaches."""
    chances: Floats
    """[symbol, bit]: of an error, from the ratios and from the packet's rival readings."""
    ambiguity: float
    """The chance of the likeliest reading with quite other bits, such as one a word off."""
    confidence: float
    """That it is no chance likeness."""
    second_start: float | None
    """Where its preamble shows once more, so that this may be another's signal."""
    misfit: float
    """See `Superposition.preamble_misfit`."""
    unexplained: Array
    """[symbol]: where the waveform is far from what all the packets predict."""
    jumped: Array
    """[symbol]: from where its pulses have jumped so far that a symbol may have slipped."""
