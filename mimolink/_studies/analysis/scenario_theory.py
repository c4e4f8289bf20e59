"""The paper's analysis of a scenario, and the exact error rate, with no simulation."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast, get_args

import numpy as np

from mimolink._base import limits
from mimolink._base.display import html_table, text_table
from mimolink._base.errors import InputError, warn
from mimolink._base.settings import Settings, plain_word
from mimolink._channels.counting import channel_fractions, knows_its_taps, tap_table, taps_for
from mimolink._events.tabular import data_frame
from mimolink._files.figures import offered
from mimolink._modem.deciding import start_detector
from mimolink._modem.interfaces import known_response
from mimolink._modem.pairing import receivers_to_watch
from mimolink._modem.threshold.paper_detectors import GenieDetector, PaperDetector
from mimolink._modem.threshold.threshold_rule import ThresholdRule
from mimolink._modem.threshold.weighted_sum import WeightedSumDetector
from mimolink._modem.views import summed
from mimolink._scenario.agreements import frame_of, info_of, setup_of
from mimolink._scenario.kinds import inherits
from mimolink._scenario.loading import as_scenario
from mimolink._scenario.scenario import Scenario
from mimolink._studies.analysis.link_theory import LinkTheory, Sampling
from mimolink._theory.exact_rate import SMALLEST_RATE
from mimolink._theory.merits import throughput
from mimolink._theory.moments import LinkModel

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_LABELS = {
    "sir": "SIR",
    "interference": "Interference: mean, variance",
    "acceptable": "Acceptable: ILI, ISI",
    "h": "h(Q1): a, b, c",
    "crossover": "Crossover Q1, paper's variances",
    "crossover_shared_bits": "  with shared bits",
    "crossover_multinomial": "  with multinomial counts too",
    "means": "Output means",
    "variances": "Output variances",
    "variances_printed": "  as printed",
    "shapes": "Shapes for 0 and 1",
    "threshold": "Threshold",
    "threshold_printed": "  by the printed formula",
    "threshold_corrected": "  from the true variances",
    "threshold_optimal": "  exactly optimal",
    "lower_threshold": "Lower threshold",
    "ber_exact": "BER, exact",
    "ber_optimal": "  at the optimal threshold",
    "ber_gaussian": "BER, Gaussian",
    "ber_ggd": "BER, generalised Gaussian",
    "ber_ggd_printed": "  as printed, without priors",
}


class Theory:
    """What `theory` found. It prints as a table.

    The error rates are means over the links, as a run's is. The other values are link 0's. What
    does not apply to the detector or the channel is None.

    Attributes
    ----------
    links : tuple
        Each link's own values, under the names that `to_dict` gives.
    slot : int
        The one that was analysed.

    Examples
    --------
    >>> import mimolink as ml
    >>> found = ml.theory("paper")
    >>> round(found.links[1].sir, 3), found.ber_optimal <= found.ber_exact
    (0.702, True)
    """

    def __init__(self, links: tuple[LinkTheory, ...], slot: int, symbol_time: float) -> None:
        self.links, self.slot, self._symbol_time = links, slot, symbol_time

    @property
    def sir(self) -> float:
        """A release's molecules in their own slot, over all ISI and ILI to the end of time."""
        return self.links[0].sir

    @property
    def crossover(self) -> float | None:
        """The Q1, in molecules, above which zero forcing with H_in has the smaller variance."""
        return self.links[0].crossover

    @property
    def threshold(self) -> float | None:
        """η⁺, on the detector's statistic."""
        return self.links[0].threshold

    @property
    def ber_exact(self) -> float | None:
        """With no approximation, for the detectors that read one receiver per link."""
        return self._mean("ber_exact")

    @property
    def ber_optimal(self) -> float | None:
        """The exact error rate at the best single threshold."""
        return self._mean("ber_optimal")

    @property
    def ber_gaussian(self) -> float | None:
        """With the statistic taken as Gaussian."""
        return self._mean("ber_gaussian")

    @property
    def ber_ggd(self) -> float | None:
        """With the statistic taken as a generalised Gaussian of its exact kurtosis."""
        return self._mean("ber_ggd")

    @property
    def throughput(self) -> float | None:
        """Correct bits per second over all links, from the exact error rate."""
        rate = self.ber_exact
        return None if rate is None else throughput(len(self.links), self._symbol_time, rate)

    @property
    def achievable_rate(self) -> float | None:
        """The exact mutual information over all links, in bits per second."""
        bits = self._mean("information")
        return None if bits is None else bits * len(self.links) / self._symbol_time

    def to_dict(self) -> dict[str, Any]:
        """What `mimolink theory --json` prints."""
        links = [{name: getattr(link, name) for name in _LABELS} for link in self.links]
        means = {name: self._mean(name) for name in _LABELS if name.startswith("ber_")}
        rates = {"throughput": self.throughput, "achievable_rate": self.achievable_rate}
        return links[0] | means | rates | {"slot": self.slot, "links": links}

    def to_frame(self) -> "pandas.DataFrame":
        """One row per link."""
        return data_frame(list(_LABELS), [list(row.values()) for row in self.to_dict()["links"]])

    def plot(self, path: str | Path | None = None, *, overwrite: bool = False) -> "Figure":
        """For up to four links: the mean taps, and the statistic's density for a 0 and a 1.

        Parameters
        ----------
        path : str or Path, default None
            Also save it there, as PNG, PDF or SVG.
        overwrite : bool, default False
            Replace a file that exists.
        """
        from mimolink._studies.analysis.theory_figure import theory_figure

        return offered(theory_figure(self.links, self.slot), path, overwrite)

    def __repr__(self) -> str:
        return text_table(self._rows())

    def _repr_html_(self) -> str:
        header, *rows = self._rows()
        return html_table(rows, header)

    def _mean(self, name: str) -> float | None:
        values = [getattr(link, name) for link in self.links]
        return None if None in values else math.fsum(values) / len(values)

    def _rows(self) -> list[list[str]]:
        found = self.to_dict()
        columns = [[_shown(link[name]) for name in _LABELS] for link in found["links"]]
        titles = [f"link {index}" for index in range(len(columns))]
        if all(column == columns[0] for column in columns):
            columns, titles = columns[:1], ["every link"]
        rows = [[label, *cells] for label, *cells in zip(_LABELS.values(), *columns, strict=True)]
        totals = [
            [f"{name}, bit/s in all", _shown(rate), *[""] * (len(titles) - 1)]
            for name, rate in (
                ("Throughput", self.throughput),
                ("Achievable", self.achievable_rate),
            )
        ]
        return [[f"Computed for slot {self.slot:,}", *titles], *rows, *totals]


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_shown, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "n/a" if value is None else f"{value:.5g}"


def theory(scenario: Scenario | str | Path, *, slot: int | None = None) -> Theory:
    """Compute a scenario's thresholds and error rates, with no simulation.

    It gives the analysis of Koo et al. (2016), and the exact error rate from the convolved laws of
    every release's count. It assumes BCSK, and independent bits of the scenario's prior.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or a bundled name.
    slot : int, default None
        From 0. Without it the frame's last, where the interference is greatest.

    Returns
    -------
    Theory

    Examples
    --------
    >>> import mimolink as ml
    >>> f"{ml.theory('paper').ber_exact:.4e}"
    '1.8579e-03'
    """
    scenario = as_scenario(scenario)
    found = analyse(scenario, slot)
    if count_law(scenario.channel) is None:
        warn(
            f"the theory does not know how {type(scenario.channel).__name__} draws its counts, so "
            "it gives no variances or error rates. If its counts are so, give it an attribute "
            'sampling = "poisson", "binomial" or "multinomial".'
        )
    elif (scenario.link.molecules or 0) > limits.EXACT_RATE_MOLECULES:
        warn(f"the exact error rate is computed up to {limits.EXACT_RATE_MOLECULES:,} molecules.")
    elif found.ber_optimal is not None and found.ber_optimal < SMALLEST_RATE:
        warn(f"an exact error rate is below {SMALLEST_RATE:g}, and its digits mean nothing there.")
    return found


def count_law(channel: Any) -> Sampling | None:
    """How a channel turns its taps into counts, if it is ours or says so."""
    if inherits(channel, "start") or not (
        hasattr(channel, "start") or hasattr(channel, "transmit")
    ):
        return cast(Sampling, getattr(channel, "sampling", "multinomial"))
    # A subclass inherits the key, but it says nothing of what its own `start` does.
    is_stated = not isinstance(channel, Settings) or "sampling" in channel.model_fields_set
    stated = plain_word(getattr(channel, "sampling", None)) if is_stated else None
    return cast(Sampling, stated) if stated in get_args(Sampling) else None


def as_on_off_link(scenario: Scenario) -> Scenario:
    """The one species that the link sends, since no other is ever there. The rest is refused."""
    if scenario.agents:
        raise InputError(
            "the theory cannot tell what agents will release. Simulate the scenario, or analyse "
            "its geometry with `agents=None`."
        )
    if not knows_its_taps(scenario.channel):
        raise InputError(
            "the theory needs a channel with a known mean count of molecules. "
            'Use channel.kind = "fitted", "exact" or "particle".'
        )
    table, is_own = scenario._table, "modulation" in scenario._own_components
    for name, is_refused, reason in (
        ("modulation", is_own or not table.is_bcsk, "is for BCSK"),
        ("code", scenario.code is not None, "needs independent bits"),
    ):
        if is_refused:
            part = getattr(scenario, name)
            raise InputError(
                f"the theory {reason}, and does not serve the {name} "
                f"{getattr(part, 'kind', type(part).__name__)}. Simulate it with run or sweep."
            )
    if (scenario.receiver.samples or 1) > 1:
        is_weighted = isinstance(scenario.detector, WeightedSumDetector)
        if is_weighted or scenario._scene.passive.any():
            what = "the weighted-sum detector" if is_weighted else "a passive receiver"
            raise InputError(
                f"the theory does not serve receiver.samples above 1 with {what}. "
                "Simulate it with run or sweep, or take one sample."
            )
    species = table.used_species[0]
    if not scenario._counted[:, species].all():
        raise InputError(
            "the theory does not serve a receiver.species that leaves out the link's species at "
            "some receivers. Simulate it with run or sweep."
        )
    return scenario._alone(species, "detector") if len(scenario.species) > 1 else scenario


def analyse(scenario: Scenario, slot: int | None = None) -> Theory:
    """`theory`, without its warnings."""
    scenario = as_on_off_link(scenario)
    frame = frame_of(scenario)
    last = (frame.slots or 1) - 1
    slot = last if slot is None else slot
    if not isinstance(slot, int) or not 0 <= slot <= last:
        raise InputError(f"there is no slot {slot!r} in this frame. Choose one from 0 to {last}.")
    scene, link = scenario._scene, scenario.link
    setup, channel = setup_of(scenario, frame), scenario.channel
    by_sample = taps_for(channel, setup)()
    info = summed(info_of(scenario, frame, lambda: by_sample))
    detector, taps = scenario.detector, known_response(info)
    linear = isinstance(detector, PaperDetector | WeightedSumDetector) and not isinstance(
        detector, GenieDetector
    )
    rule = start_detector(detector, info) if linear else None
    if not hasattr(channel, "fractions"):
        ever = tap_table(channel.taps, scene).sum(axis=0)
    else:
        times = np.array([link.symbol_time, np.inf][: 1 if scene.passive.all() else 2])
        absorbed = channel_fractions(channel, scene, times)[-1]
        ever = np.where(scene.passive[:, None], taps.mass.sum(axis=0), absorbed)
    links = tuple(
        LinkTheory(
            LinkModel(taps, info.molecules, link.prior, info.noise, info.background),
            rule if isinstance(rule, ThresholdRule) else None,
            index,
            receiver,
            slot,
            sampling=count_law(scenario.channel),
            ever=ever,
            passive=scene.passive,
        )
        for index, receiver in enumerate(receivers_to_watch(scene.gaps))
    )
    return Theory(links, slot, link.symbol_time)
