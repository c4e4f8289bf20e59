"""From a decoded recording to a measured channel, which is checked against that recording."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mimolink._base.arrays import Bits
from mimolink._base.blas import one_blas_thread
from mimolink._base.errors import InputError, RunError, collecting_warnings, warn
from mimolink._base.progress import progress_bar, steps
from mimolink._base.version import __version__
from mimolink._files.figures import save_figure
from mimolink._files.output import refuse_to_overwrite
from mimolink._files.text import printable
from mimolink._measured.fit.cells import Releases
from mimolink._measured.fit.channel_fit import ChannelFit, fit_channel
from mimolink._measured.fit.departures import LEAST_SUPPORT
from mimolink._measured.measured_file import save_measured_model
from mimolink._measured.waveforms import Waveforms
from mimolink._recordings.reader import Recording
from mimolink._studies.decoding import known_releases
from mimolink._studies.decoding.decided_link import DecidedLink, count_errors
from mimolink._studies.decoding.request import Links, Request

_MOST_SLOTS = 4000
"""Of a frame, for the fit."""
_REPEATS = 3
_ENOUGH_SAMPLES = 3
_DOUBTFUL_BER = 0.015
_USELESS_BER = 0.1
"""Above the first, the decisions and their timing are in doubt. Above the second they mislead."""
_DOUBTFUL_FIT = 0.6
_USELESS_FIT = 0.3
"""Shares of the waveform's changes that the model explains."""
_AGREEMENT = 3
"""Counts of errors agree within this factor, give or take as many errors or 1% of the bits."""
_UNTOLD_SLOTS = 8
_LONGEST_LEAD = 48
"""Slots of rest around a simulated recording."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Decoded:
    recording: Recording
    links: Links
    truths: Sequence[Bits | None]
    symbol_time: float
    estimated_ber: float
    request: Request


class ErrorCheck(NamedTuple):
    """The recording's errors, and those when its releases are simulated and decoded alike."""

    bits: int
    real: int
    is_estimated: bool
    """Without the truth, `real` is the decoder's estimate."""
    simulated: list[int | None]
    """By seed, and None where no signal was found."""

    @property
    def text(self) -> str:
        counts = ", ".join("no lock" if each is None else str(each) for each in self.simulated)
        real = f"an estimated {self.real}" if self.is_estimated else self.real
        return f"errors in {self.bits:,} bits: {real} in the recording; {counts} when simulated"

    @property
    def agrees(self) -> bool:
        counts = [self.bits / 2 if each is None else each for each in self.simulated]
        slack = max(_AGREEMENT, self.bits / 100)
        is_too_low = _AGREEMENT * max(counts) + slack < self.real
        is_too_high = _AGREEMENT * self.real + slack < min(counts)
        return not (is_too_low or is_too_high)


def check_channel_path(path: Path, overwrite: bool, files: Sequence[str | Path]) -> None:
    if path.suffix.lower() != ".toml":
        raise InputError(f"cannot save a channel as {path}. End its name in .toml.")
    for written in (path, path.with_suffix(".png")):
        for source in files:
            refuse_to_overwrite(written, True, source=source)
        refuse_to_overwrite(written, overwrite)


def save_channel(decoded: Decoded, path: Path, overwrite: bool, progress: bool) -> dict[str, Any]:
    """Fit, check and save the channel, with its picture. Gives the facts of the check."""
    from mimolink._studies.decoding.channel_figure import channel_figure

    check_channel_path(path, overwrite, decoded.request.files)
    links = _all_found(decoded.links)
    sent = list(map(known_releases.sent_symbols, links, decoded.truths))
    truths = [
        link.table.bits_of(symbols[link.agreed :, None])[:, 0] if truth is None else truth
        for link, symbols, truth in zip(links, sent, decoded.truths, strict=True)
    ]
    errors, bits, _ = count_errors(links, truths)
    is_estimated = decoded.truths[0] is None
    ber = decoded.estimated_ber if is_estimated else errors / max(bits, 1)
    if is_estimated and ber > _USELESS_BER:
        raise InputError(
            f"about {ber:.0%} of the decisions are wrong, so a channel cannot be fitted to them. "
            "Give the bits that were sent as `truth`."
        )

    with progress_bar("Fitting the channel", progress) as report, one_blas_thread():
        releases = _releases(
            decoded, links, sent, needs_timing=not is_estimated and ber > _USELESS_BER
        )
        most = None if decoded.request.forms else _MOST_SLOTS
        fitted = [Releases(starts[:most], shares[:most]) for starts, shares in releases]
        recording = decoded.recording
        names = [printable(name) for name in recording.names]
        fit = fit_channel(recording.sensors, names, fitted, decoded.symbol_time, report)
    _require_explained(fit)

    with progress_bar("Checking the channel", progress):
        traces = [_simulated(fit, releases, recording, seed) for seed in range(_REPEATS)]
        simulated = [_errors_in(trace, decoded.request, truths) for trace in steps(traces)]
    check = ErrorCheck(bits, round(ber * bits), is_estimated, simulated)
    caveats = list(_caveats(fit, check))
    model = fit.model.replace(recording=fit.model.recording.replace(caveats=caveats))
    facts = _facts(fit, check)
    save_measured_model(model, path, facts)
    figure = channel_figure(fit, recording, traces[0], check.text)
    save_figure(figure, path.with_suffix(".png"))
    for caveat in caveats:
        warn(f"of the measured channel: {caveat}")
    return facts | {"warnings": caveats}


def _all_found(links: Links) -> list[DecidedLink]:
    found = [link for link in links if link]
    if len(found) < len(links):
        raise InputError(
            f"packet {list(links).index(None)} was not found, so a channel cannot be fitted. If it "
            "was not sent, take it out of `packets`."
        )
    return found


def _releases(
    decoded: Decoded, links: list[DecidedLink], sent: list[Bits], needs_timing: bool
) -> list[Releases]:
    """A frame with many errors may have slipped, so it is timed again with the truth as pilot."""
    if forms := decoded.request.forms:
        releases = known_releases.packet_releases(links, sent, forms)
        known_releases.require_enough(releases)
        return releases
    releases = known_releases.frame_releases(links, sent)
    known_releases.require_enough(releases)
    known_releases.require_variety(np.column_stack([each.shares for each in releases]))
    if needs_timing:
        pilot = [symbols[:-_UNTOLD_SLOTS][:_MOST_SLOTS] for symbols in sent]
        if timed := _quietly_decoded(decoded.recording, decoded.request, pilot):
            releases = known_releases.frame_releases(_all_found(timed), sent)
    return releases


def _quietly_decoded(recording: Recording, request: Request, pilot: list[Bits] | None) -> Links:
    """Empty if there is no signal."""
    try:
        with collecting_warnings():
            return request.decode(recording, pilot)
    except RunError:
        return ()


def _require_explained(fit: ChannelFit) -> None:
    best = max(check.explained for check in fit.checks)
    if best < _USELESS_FIT:
        raise InputError(
            f"the model explains only {max(best, 0):.0%} of the recording's changes, so no channel "
            "is saved. Check `truth` and `symbol_time`, and that nothing else was sent."
        )


def _simulated(
    fit: ChannelFit, releases: Sequence[Releases], recording: Recording, seed: int
) -> Recording:
    """The recording's releases through the model, on the recording's clock."""
    slot = fit.model.recording.symbol_time
    first = min(sensor.times[0] for sensor in recording.sensors) - fit.origin
    waveforms = Waveforms(fit.model, seed, max(first, -_LONGEST_LEAD * slot))
    end = 0.0
    for transmitter, (timed, whole) in enumerate(zip(fit.releases, releases, strict=True)):
        pace = timed.starts[1] - timed.starts[0]
        for number in np.flatnonzero(whole.shares):
            waveforms.release(transmitter, timed.starts[0] + number * pace, whole.shares[number])
        end = max(end, timed.starts[0] + (len(whole.shares) + _LONGEST_LEAD) * pace)
    sensors = [replace(each, times=each.times + fit.origin) for each in waveforms.read(end)]
    return replace(recording, sensors=tuple(sensors))


def _errors_in(trace: Recording, request: Request, truths: Sequence[Bits]) -> int | None:
    links = _quietly_decoded(trace, request, None)
    return count_errors(links, truths)[0] if links else None


def _caveats(fit: ChannelFit, check: ErrorCheck) -> Iterator[str]:
    if (slots := min(len(each.shares) for each in fit.releases)) < known_releases.ENOUGH_SLOTS:
        yield (
            f"the recording is short, with {slots} slots, so the noise is known only roughly, and "
            "departures from linearity may be missed. Record some hundreds."
        )
    if check.is_estimated and check.real > _DOUBTFUL_BER * check.bits:
        yield (
            "it was fitted to decisions of which some are likely to be wrong, and so may be too "
            "kind. Give the bits that were sent as `truth`."
        )
    for sensor, own in zip(fit.model.sensors, fit.checks, strict=True):
        if fit.model.recording.symbol_time < _ENOUGH_SAMPLES * sensor.sampling.mean_step:
            yield (
                f"{sensor.name!r:.60} has under {_ENOUGH_SAMPLES} samples a slot, so what its "
                "pulse does between them passes for noise. Sample faster, or record a longer slot."
            )
        if own.explained < _DOUBTFUL_FIT:
            yield (
                f"the model explains only {max(own.explained, 0):.0%} of the changes in "
                f"{sensor.name!r:.60}, and takes the rest for noise. Look at its picture."
            )
    if not check.agrees:
        yield f"the model does not repeat the recording's own error rate ({check.text})."


def _facts(fit: ChannelFit, check: ErrorCheck) -> dict[str, Any]:
    return {
        "method": f"fitted to {len(fit.releases[0].shares):,} slots by mimolink {__version__}",
        "check": check.text,
        "bits": check.bits,
        "estimated_errors" if check.is_estimated else "errors": check.real,
        "simulated_errors": [check.bits // 2 if n is None else n for n in check.simulated],
        "explained": [own.explained for own in fit.checks],
        "departures": [
            [term for term, support in own.support.items() if support >= LEAST_SUPPORT]
            for own in fit.checks
        ],
    }
