"""What a decoded recording tells of its releases, and whether that is enough to fit a channel."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mimolink._base.arrays import Bits, Floats
from mimolink._base.errors import InputError
from mimolink._measured.fit.cells import Releases
from mimolink._modem.packets.packet import PacketFormat
from mimolink._studies.decoding.decided_link import DecidedLink

_FEWEST_SLOTS = 40
_FEWEST_OF_EACH = 12
"""Releases, and slots without one or with a smaller one."""
ENOUGH_SLOTS = 80
_LAGS = 4
_LEAST_VARIETY = 0.02
"""The least eigenvalue of the releases' correlations over so many lags. Random bits have 1."""


def sent_symbols(link: DecidedLink, truth: Bits | None) -> Bits:
    """The truth as far as it goes, and otherwise what was agreed or decided."""
    sent = link.sent(truth)
    return np.where(np.isnan(sent), link.symbols, sent).astype(np.uint8)


def frame_releases(links: Sequence[DecidedLink], sent: Sequence[Bits]) -> list[Releases]:
    releases = []
    for link, symbols in zip(links, sent, strict=True):
        amounts = link.table.amounts.ravel()
        count = min(len(symbols), len(link.symbols))
        releases.append(Releases(link.edges[:count], amounts[symbols[:count]] / amounts.max()))
    return releases


def packet_releases(
    links: Sequence[DecidedLink], sent: Sequence[Bits], forms: Sequence[PacketFormat]
) -> list[Releases]:
    """Each packet counts as a transmitter."""
    releases = []
    for link, symbols, form in zip(links, sent, forms, strict=True):
        shares = np.append(form.preamble, form.words[symbols])
        word_slots = len(form.preamble) + form.table.slots * np.arange(len(link.edges))
        starts = np.interp(
            np.arange(len(shares)), np.append(0, word_slots), np.append(link.start, link.edges)
        )
        releases.append(Releases(starts, shares))
    return releases


def require_enough(releases: Sequence[Releases]) -> None:
    for number, (_, shares) in enumerate(releases):
        full = int(np.count_nonzero(shares > shares.mean()))
        if len(shares) < _FEWEST_SLOTS or min(full, len(shares) - full) < _FEWEST_OF_EACH:
            raise InputError(
                f"the recording is too short to fit a channel: transmitter {number} has "
                f"{len(shares)} slots, {full} of them with a release. The least is "
                f"{_FEWEST_SLOTS}, with {_FEWEST_OF_EACH} releases and as many pauses. "
                "Record some hundreds."
            )


def require_variety(shares: Floats) -> None:
    """Refuse a frame [slot, transmitter] whose pulses cannot be told from one another."""
    windows = sliding_window_view(shares, _LAGS, axis=0).reshape(len(shares) - _LAGS + 1, -1)
    if np.linalg.eigvalsh(np.corrcoef(windows.T))[0] < _LEAST_VARIETY:
        raise InputError(
            "the recording cannot show a single pulse, since its bits repeat a short pattern, or "
            "those of another transmitter. Send random bits, and other ones from each. Where "
            "several sensors see one transmitter, pass `transmitters=1`."
        )
