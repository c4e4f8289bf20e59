"""What a recording was found to say."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mimolink._base.arrays import Bits
from mimolink._base.console import encodable_repr
from mimolink._base.display import html_table, text_table
from mimolink._events.tabular import data_frame
from mimolink._files.text import printable
from mimolink._measured.measured_channel import MeasuredChannel
from mimolink._recordings.reader import Recording
from mimolink._studies.decoding.decided_link import DecidedLink
from mimolink._studies.decoding.request import Request

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_KEYS = (
    *("bits", "start", "symbol_time", "message", "confidence"),
    *("errors", "scored", "ber", "ber_interval", "assumptions"),
    *("starts", "levels", "estimated_ber", "doubtful", "warnings"),
)
_LEAST_ESTIMATE = 1e-3
"""Far smaller figures would claim more of the model than it can give."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Decoding:
    """What `decode` found in a recording, and how far it can be trusted.

    Times are in seconds on the recording's clock. Without the truth, the scores are None.

    Attributes
    ----------
    start : float
        When slot 0 begins at the sensors, a little before its pulse would. Of packets, the first.
    symbol_time : float
        The mean over the frame.
    confidence : float
        From 0 to 1: that the frame is where it was found, and not a chance likeness.
    message : str or None
        The text, if the payload was read as one.
    estimated_ber : float or None
        From the odds of the decisions and the timing, without the truth.
    errors : int or None
        Against the truth.
    scored : int or None
        The true bits after the pilot. Any that the recording did not reach count as errors.
    ber_interval : (float, float) or None
        At 95%, widened where errors come in bursts.
    assumptions : tuple of str
        How the file and the frame were understood.
    warnings : tuple of str
        The reasons to doubt the result. Each is also issued as a `MimolinkWarning`.

    Examples
    --------
    >>> import numpy as np
    >>> import mimolink as ml
    >>> packet = {"preamble": "11110000", "words": ["0110", "1001"], "bits": 8}
    >>> slots = packet["preamble"] + "".join(packet["words"][int(bit)] for bit in "01101001")
    >>> sprays = np.pad(np.repeat([int(slot) for slot in slots], 10), 200)
    >>> volts = sprays + np.random.default_rng(0).normal(0, 0.05, len(sprays))
    >>> result = ml.decode(volts, rate=10, symbol_time=1, packets=[packet])
    >>> result.bits, round(result.starts[0]), result.estimated_ber < 0.001
    (('01101001',), 20, True)
    """

    start: float
    symbol_time: float
    confidence: float
    message: str | None
    errors: int | None
    scored: int | None
    ber_interval: tuple[float, float] | None
    assumptions: tuple[str, ...]
    estimated_ber: float | None
    warnings: tuple[str, ...] = ()
    _recording: Recording
    _links: tuple[DecidedLink | None, ...]
    """None for a packet that is missing."""
    _truths: tuple[Bits | None, ...]
    """The bits after the agreed ones."""
    _of_packets: bool = False
    _request: Request | None = None

    @property
    def bits(self) -> tuple[str, ...]:
        """One string for each link, with the pilot, or for each packet, without the preamble.

        That of a missing packet is empty.
        """
        return tuple(
            (link.bits + ord("0")).tobytes().decode() if link else "" for link in self._links
        )

    @property
    def starts(self) -> tuple[float | None, ...]:
        """Of each link or packet, and None for a packet that is missing."""
        return tuple(link.start if link else None for link in self._links)

    @property
    def levels(self) -> tuple[tuple[int, ...], ...] | None:
        """Each link's symbols, where there are more than two."""
        if all(link.table.order == 2 for link in self._links if link):
            return None
        return tuple(tuple(link.symbols.tolist()) if link else () for link in self._links)

    @property
    def doubtful(self) -> tuple[tuple[tuple[float, float], ...], ...]:
        """For each link or packet, the times from and to which its decisions are in doubt."""
        return tuple(link.doubtful if link else () for link in self._links)

    @property
    def ber(self) -> float | None:
        """Against the truth: errors / scored."""
        return self.errors / self.scored if self.errors is not None and self.scored else None

    def to_dict(self) -> dict[str, Any]:
        """What `mimolink decode --json` prints."""
        return {name: getattr(self, name) for name in _KEYS}

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each symbol of each link or packet. With more than two, `bit` is the symbol."""
        rows = [
            [slot, number, *row]
            for number, (link, truth) in enumerate(zip(self._links, self._truths, strict=True))
            if link
            for slot, row in enumerate(
                zip(
                    link.edges[:-1],
                    link.symbols,
                    link.statistics,
                    link.thresholds,
                    link.sent(truth),
                    link.chances.max(axis=1),
                    strict=True,
                )
            )
        ]
        names = ["slot", "link", "start", "bit", "statistic", "threshold", "sent", "error_chance"]
        return data_frame(names, sorted(rows, key=lambda row: row[:2]))

    def plot(self, path: str | Path | None = None, *, overwrite: bool = False) -> "Figure":
        """The trace with its decisions and doubtful stretches.

        Parameters
        ----------
        path : str or Path, default None
            Also save it there, as PNG, PDF or SVG.
        overwrite : bool, default False
            Replace a file that exists.
        """
        from mimolink._files.figures import offered
        from mimolink._studies.decoding.packets_figure import packets_figure
        from mimolink._studies.decoding.trace_figure import DecodedTrace, decoding_figure

        scores = [f"estimated BER {self._estimate}"] if self.estimated_ber is not None else []
        scores += [f"{self.errors:,} wrong in {self.scored:,} bits"] if self.scored else []
        title = ", ".join([self._extent, *scores])
        trace = DecodedTrace(self._recording, self._links, self._truths, title)
        figure = packets_figure(trace) if self._of_packets else decoding_figure(trace)
        return offered(figure, path, overwrite)

    def save_channel(
        self, path: str | Path, *, overwrite: bool = False, progress: bool = False
    ) -> MeasuredChannel:
        """Fit a channel to the recording, check it, and save it with a picture beside it.

        The fit uses the truth where that was given, and otherwise the decisions. The check decodes
        simulated copies of the recording. Its errors are in the picture and the file's `origin`.

        Parameters
        ----------
        path : str or Path
            A .toml file. The picture has the same name, with .png.
        overwrite : bool, default False
            Replace files that exist.
        progress : bool, default False
            Show a progress bar.

        Returns
        -------
        MeasuredChannel
            The channel of that file, for a scenario.

        Raises
        ------
        InputError
            If the recording is too short, or the model does not explain it.
        """
        self._save_channel(Path(path).expanduser(), overwrite, progress)
        return MeasuredChannel(model=path)

    def _save_channel(self, path: Path, overwrite: bool, progress: bool) -> dict[str, Any]:
        from mimolink._studies.decoding.saved_channel import Decoded, save_channel

        assert self._request is not None
        decoded = Decoded(
            recording=self._recording,
            links=self._links,
            truths=self._truths,
            symbol_time=self.symbol_time,
            estimated_ber=self.estimated_ber or 0.0,
            request=self._request,
        )
        return save_channel(decoded, path, overwrite, progress)

    def __repr__(self) -> str:
        return printable(text_table(self._rows(longest=400)))

    __str__ = encodable_repr

    def _repr_html_(self) -> str:
        return html_table(self._rows(longest=400))

    def _rows(self, longest: int | None = None) -> list[tuple[str, str]]:
        """The table that is shown, with each stream cut to `longest` symbols."""
        rows = [] if self.message is None else [("Message", self.message.replace("\n", "\\n"))]
        for link, bits in enumerate(self.bits):
            shown = bits[:longest] + ("..." if longest and len(bits) > longest else "")
            start = self.starts[link]
            levels = self.levels
            if self._of_packets:
                text = "missing" if start is None else f"{shown}  (from {start:.3f} s)"
                rows.append((f"Packet {link}", text))
                continue
            whose = "" if len(self.bits) == 1 else f" of link {link}"
            if levels:
                rows.append((f"Levels{whose}", " ".join(map(str, levels[link][:longest]))))
            rows.append((f"Bits{whose}", shown))
        if self.ber_interval:
            low, high = self.ber_interval
            rows.append(("BER", f"{self.ber:.3g} (95% interval {low:.3g} to {high:.3g})"))
            rows.append(
                ("Errors", f"{self.errors:,} in {self.scored:,} bits after the agreed ones")
            )
        if self.estimated_ber is not None:
            rows.append(("Estimated BER", f"{self._estimate}, without the truth"))
        sure = "over 99.9%" if self.confidence > 0.999 else f"{self.confidence:.1%}"
        extent = (
            "Packets" if self._of_packets else "Frame",
            f"{self._extent}, from {self.start:.3f} s",
        )
        return [*rows, extent, ("Lock", f"confidence {sure}")]

    @property
    def _estimate(self) -> str:
        estimate = self.estimated_ber or 0.0
        return f"{estimate:.2g}" if estimate >= _LEAST_ESTIMATE else f"under {_LEAST_ESTIMATE}"

    @property
    def _extent(self) -> str:
        found = [link for link in self._links if link]
        if self._of_packets:
            return f"{len(found)} of {len(self._links)} found, on slots of {self.symbol_time:.5g} s"
        return f"{len(found[0].symbols):,} slots of {self.symbol_time:.5g} s"
