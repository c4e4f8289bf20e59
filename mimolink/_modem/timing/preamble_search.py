"""Finding a packet's preamble among other signals, by matched filters on the whitened waveform.

Each trial is a start, a symbol time and a pulse width, which together give a template s. Let e be
the whitened waveform and w its weights, and take the weighted means out of s and e. The template's
least-squares size is then a = Σwse / Σws², and the log-likelihood ratio is a² Σws² / 2. The sums
for all starts are correlations, done by FFT. Times are in cells.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from mimolink._base.arrays import Array, Floats, Ints
from mimolink._modem.estimation.cell_noise import CellNoise
from mimolink._modem.estimation.pulse_train import laid_down
from mimolink._modem.timing.frame_search import MOST_OFF_NOMINAL, FrameCandidate

LONGEST_PREAMBLE = 512
"""The slots that are searched for. The rest of a longer one still serves the fit."""
_WIDTHS = (0.15, 0.4, 1.0, 2.5, 6.0)
"""In slots, from a trial pulse's start to its peak."""
_AROUND = 8
"""The slots of silence before a preamble, and of its payload's mean after it, are matched too."""
_MOST_MATCHES = 4
_WORTH_KEEPING = 0.35
"""Of the best match's merit."""


@dataclass(frozen=True, eq=False)
class PreambleMatch(FrameCandidate):
    merit: float
    """The log-likelihood ratio against no packet, with all other signals taken for noise."""
    pulse: Floats
    width: float


class PreambleSearch:
    """A `FrameFinder` for a whole recording. It gives the best few places, of either sign."""

    oldest_needed = -math.inf

    def __init__(self, noise: CellNoise, per_slot: float, preamble: Floats, mean: float) -> None:
        """`mean` is the payload's mean release, and `per_slot` the cells in a nominal slot."""
        self._per_slot = per_slot
        self._releases = np.append(preamble[:LONGEST_PREAMBLE], np.full(LONGEST_PREAMBLE, mean))
        self._slots = min(len(preamble) + _AROUND, LONGEST_PREAMBLE)
        self._lead = math.ceil(_AROUND * per_slot)
        self._early = math.ceil(2 * per_slot)
        """Cells by which a packet may begin before the recording."""
        self._template_cells = self._lead + math.ceil(self._slots * per_slot)
        self._pulses = [trial_pulse(width * per_slot) for width in _WIDTHS]
        self._whitened_pulses = [np.convolve(pulse, noise.whitener) for pulse in self._pulses]
        reach = math.ceil(MOST_OFF_NOMINAL * self._slots * 0.75)
        self._symbol_times = per_slot * (1 + MOST_OFF_NOMINAL * np.linspace(-1, 1, 2 * reach + 1))

        weights = np.pad(noise.weights, (self._lead + self._early, 0))
        errors = np.pad(noise.errors, (self._lead + self._early, 0))
        self._fft_size = fft.next_fast_len(len(weights) + self._template_cells, real=True)
        self._places = max(len(weights) - self._template_cells, 1)
        self._weights = self._spectrum(weights)
        self._weighted_errors = self._spectrum(weights * errors)
        ones = self._spectrum(np.ones(self._template_cells))
        self._total_weight = np.maximum(self._correlate(self._weights, ones), 1e-9 * weights.max())
        self._total_error = self._correlate(self._weighted_errors, ones)

    def find(self, has_ended: bool = True) -> list[PreambleMatch]:
        """The highest peaks of the merit, each with its neighbourhood then set to 0."""
        merits, sizes, choices = self._best_at_each_place()
        trials = self._places * len(self._symbol_times) * len(_WIDTHS)
        matches: list[PreambleMatch] = []
        while len(matches) < _MOST_MATCHES and merits.max() > 0:
            place = int(merits.argmax())
            merit = merits[place]
            if matches and merit < _WORTH_KEEPING * matches[0].merit:
                break
            trial, kind = choices[:, place]
            width = _WIDTHS[kind] * self._per_slot
            match = PreambleMatch(
                starts=np.array([place - self._early]),
                symbol_time=self._symbol_times[trial],
                # Noise alone would give about trials × exp(−merit) such matches.
                confidence=math.exp(-trials * math.exp(-merit)),
                merit=merit,
                pulse=sizes[place] * self._pulses[kind],
                width=width,
            )
            matches.append(match)
            # The same packet matches at nearby places too.
            slack = MOST_OFF_NOMINAL * self._slots * self._per_slot / 2
            apart = math.ceil(1.5 * (self._per_slot + width) + slack)
            merits[max(place - apart, 0) : place + apart + 1] = 0
        return matches

    def _best_at_each_place(self) -> tuple[Floats, Floats, Ints]:
        """The merit and the size [place], and the indices of the symbol time and the width."""
        merits = np.zeros(self._places)
        sizes = np.zeros(self._places)
        choices = np.zeros((2, self._places), np.int64)
        for trial, symbol_time in enumerate(self._symbol_times):
            fitted, energy = self._fit(symbol_time)
            for kind, own in enumerate(self._merits(fitted**2 * energy)):
                better = np.flatnonzero(own > merits)
                merits[better] = own[better]
                sizes[better] = fitted[kind, better]
                choices[:, better] = [[trial], [kind]]
        return merits, sizes, choices

    def _merits(self, explained: Floats) -> Floats:
        """From a² Σws², the weighted squares that a template explains."""
        return explained / 2

    def _fit(self, symbol_time: float) -> tuple[Floats, Floats]:
        """a and Σws², each as [width, place]."""
        cells = self._template_cells
        release_times = self._lead + symbol_time * np.arange(len(self._releases))
        impulses = laid_down(release_times, self._releases, cells)
        templates = np.array([np.convolve(impulses, one)[:cells] for one in self._whitened_pulses])
        spectra = self._spectrum(templates)
        sums = self._correlate(self._weights, spectra)
        squares = self._correlate(self._weights, self._spectrum(templates**2))
        energy = squares - sums**2 / self._total_weight
        energy = np.maximum(energy, 1e-6 * energy.max() + 1e-300)
        products = self._correlate(self._weighted_errors, spectra)
        return (products - sums * self._total_error / self._total_weight) / energy, energy

    def _spectrum(self, values: Floats) -> Array:
        return np.asarray(fft.rfft(values, self._fft_size))

    def _correlate(self, signal: Array, templates: Array) -> Floats:
        """[..., place], from the spectra of both."""
        return np.asarray(fft.irfft(signal * templates.conj(), self._fft_size)[..., : self._places])


class ShapeSearch(PreambleSearch):
    """The same search on the waveform as it is, with the noise's variance fitted at each place.

    A whitener that is learned while a strong packet is still in the waveform takes out the slow
    swings, which are most of a preamble with long runs. Here the merit is −ln(1 − ρ²) / 2 for each
    slot, where ρ is the template's correlation with the waveform.
    """

    def __init__(
        self, values: Floats, is_seen: Array, per_slot: float, preamble: Floats, mean: float
    ) -> None:
        seen = is_seen.astype(np.float64)
        centred = values - values.mean()
        none = np.zeros(len(values))
        white = CellNoise(np.ones(1), centred * seen, none, np.ones(len(values)), seen, none)
        super().__init__(white, per_slot, preamble, mean)
        squares = self._spectrum(np.pad(white.errors**2, (self._lead + self._early, 0)))
        totals = self._correlate(squares, self._spectrum(np.ones(self._template_cells)))
        totals -= self._total_error**2 / self._total_weight
        self._squares = np.maximum(totals, 1e-6 * totals.max() + 1e-300)

    def _merits(self, explained: Floats) -> Floats:
        unexplained = np.maximum(1 - explained / self._squares, 1e-6)
        return np.asarray(-self._slots / 2 * np.log(unexplained))


def trial_pulse(width: float) -> Floats:
    """A quick rise and a slower fall, averaged over each cell."""
    ages = np.arange(math.ceil(8 * width) + 2) / width
    return np.diff(1 - (1 + ages) * np.exp(-ages))
