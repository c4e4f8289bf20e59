"""Sequence detection."""

from typing import Annotated, ClassVar

from pydantic import Field

from mimolink._base.errors import InputError
from mimolink._base.settings import Whole
from mimolink._modem.interfaces import Decider, LinkInfo, table_of
from mimolink._modem.sequence.dfe import DfeDetector
from mimolink._modem.sequence.joint_detector import JointDetector
from mimolink._modem.sequence.trellis_model import Search

MOST_TRELLIS_BITS = 14
"""A trellis has 2 ** (bits in a step × (memory + 1)) branches a step, and at most 2 ** this."""
_USUAL_DELAY = 12

MOST_BITS_FOR_VITERBI = 4
"""In a slot, for it to be the default on waveforms."""


class ViterbiDetector(JointDetector):
    """Finds the likeliest sequence of all streams' symbols, with the cost that `DfeDetector` uses.

    Every pattern of the last `memory` symbols has a survivor, which explains the older ones by its
    own decisions. The statistic is each bit's log-likelihood ratio, and the threshold 0.

    Parameters
    ----------
    response : {"auto", "known", "pilot"}, default "auto"
        Whether the channel's response is known, or estimated from the pilot. "auto" estimates it
        where there is a pilot, and on waveforms.
    memory : int, default None
        Past symbols in the trellis. Without it, 4 for one bit a step, 2 for two, and 1 for more.
    delay : int, default None
        Symbols for which a decision stays open. Without it 12, and at least `memory`.

    Examples
    --------
    >>> import mimolink as ml
    >>> weak = ml.load("paper", link={"molecules": 300, "bits": 5000})
    >>> ml.run(weak.replace(detector=ml.ViterbiDetector(memory=1)), log=False).ber < 0.002
    True
    """

    kind: ClassVar[str] = "viterbi"

    memory: Annotated[Whole, Field(ge=1)] | None = None
    delay: Annotated[Whole, Field(ge=1, le=256)] | None = None

    def start(self, link: LinkInfo) -> Decider:
        """The detector at work on one run, with a method `decide(readings)`."""
        bits = link.streams * table_of(link).bits
        memory = self.memory or max(4 // bits, 1)
        if bits * (memory + 1) > MOST_TRELLIS_BITS:
            most = MOST_TRELLIS_BITS // bits - 1
            advice = "Use"
            if most > 0:
                advice = f"Set detector.memory to {most} or less, or use"
            raise InputError(
                f"a trellis over {bits} bit(s) at a time and {memory} past symbol(s) has "
                f"2^{bits * (memory + 1)} branches, and the limit is 2^{MOST_TRELLIS_BITS}. "
                f'{advice} detector.kind = "dfe", which cancels every past symbol too.'
            )
        delay = self.delay or max(_USUAL_DELAY, memory)
        if delay < memory:
            raise InputError(
                f"detector.delay is {delay}, less than the trellis's memory of {memory}. "
                "Raise it, or lower detector.memory."
            )
        return self._start(link, Search(memory, delay))


def waveform_detector(bits_a_slot: int) -> JointDetector:
    """The one for a real testbed's waveforms, where none is named."""
    return ViterbiDetector() if bits_a_slot <= MOST_BITS_FOR_VITERBI else DfeDetector()
