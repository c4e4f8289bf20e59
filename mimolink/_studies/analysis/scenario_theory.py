"""The paper's analysis of a scenario, and the exact error rate, with no simulation."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mimolink._base import limits
from mimolink._base.arrays import Floats, Ints
from mimolink._base.display import html_table, text_table
from mimolink._base.errors import InputError, warn
from mimolink._channels.adapter import ChannelAdapter
from mimolink._channels.mean_response import joint_response
from mimolink._events.tabular import data_frame
from mimolink._files.figures import offered
from mimolink._modem.choice import choose_detector
from mimolink._modem.deciding import start_detector
from mimolink._modem.interfaces import LinkInfo, known_response
from mimolink._modem.late_reading import LateDecider, read_late
from mimolink._modem.pairing import receivers_to_watch
from mimolink._modem.threshold.paper_detectors import GenieDetector, PaperDetector
from mimolink._modem.threshold.threshold_rule import ThresholdRule
from mimolink._modem.threshold.weighted_sum import WeightedSumDetector
from mimolink._modem.views import on_columns
from mimolink._physics.dependence import require_linear
from mimolink._physics.scene import Scene
from mimolink._scenario.agreements import frame_of, info_of, transport_setup_of
from mimolink._scenario.listening import warn_if_paired_afar, warn_of_unheard_pulses
from mimolink._scenario.loading import as_scenario
from mimolink._scenario.scenario import Scenario, one_species, resolve
from mimolink._studies.analysis.link_theory import LinkTheory
from mimolink._theory.exact_rate import SMALLEST_RATE
from mimolink._theory.merits import throughput
from mimolink._theory.moments import LinkModel
from mimolink._theory.taps import Taps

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
    "receiver": "Read at receiver",
    "lag": "  and lag",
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
        self.links = links
        self.slot = slot
        self._symbol_time = symbol_time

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
        if rate is None:
            return None
        return throughput(len(self.links), self._symbol_time, rate)

    @property
    def achievable_rate(self) -> float | None:
        """The exact mutual information over all links, in bits per second."""
        bits = self._mean("information")
        if bits is None:
            return None
        return bits * len(self.links) / self._symbol_time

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
        if None in values:
            return None
        return math.fsum(values) / len(values)

    def _rows(self) -> list[list[str]]:
        found = self.to_dict()
        columns = [[_shown(link[name]) for name in _LABELS] for link in found["links"]]
        titles = [f"link {index}" for index in range(len(columns))]
        if all(column == columns[0] for column in columns):
            columns = columns[:1]
            titles = ["every link"]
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
        if value:
            return "yes"
        return "no"
    if value is None:
        return "n/a"
    return f"{value:.5g}"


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
    warn_if_the_law_is_assumed(scenario.channel)
    if (scenario.link.molecules or 0) > limits.EXACT_RATE_MOLECULES:
        warn(f"the exact error rate is computed up to {limits.EXACT_RATE_MOLECULES:,} molecules.")
    rates = {"ber_exact": found.ber_exact, "ber_optimal": found.ber_optimal}
    tiny = [name for name, rate in rates.items() if rate is not None and rate < SMALLEST_RATE]
    if tiny == ["ber_optimal"]:
        warn(
            "at the optimal threshold, which this detector does not use, the error rate would be "
            f"below {SMALLEST_RATE:g}, where the digits of ber_optimal mean nothing. To use it, "
            'set detector.threshold = "optimal".'
        )
    elif tiny:
        warn(f"an exact error rate is below {SMALLEST_RATE:g}, and its digits mean nothing there.")
    return found


def warn_if_the_law_is_assumed(given: object) -> None:
    channel = ChannelAdapter(given)
    if channel.count_law is None:
        warn(
            f"the theory does not know how {channel.name} draws its counts. It assumes "
            "that each molecule arrives independently, by the channel's fractions, with no other "
            "noise or gain. If that is so, give the channel an attribute sampling = "
            '"multinomial", or else "binomial" or "poisson". If not, simulate it.'
        )


def as_on_off_link(scenario: Scenario) -> Scenario:
    """The one species that the link sends, since no other is ever there. The rest is refused."""
    resolved = resolve(scenario)
    require_linear(resolved.scene, "the theory", "Simulate it with run or sweep.")
    if scenario.agents:
        raise InputError(
            "the theory cannot tell what agents will release. Simulate the scenario, or analyse "
            "its geometry with `agents=None`."
        )
    if resolved.channel.kind == "measured":
        raise InputError(
            "a measured channel gives waveforms and counts no molecules, so it has no theory. "
            "Simulate it with run or sweep."
        )
    if not resolved.channel.has_response:
        raise InputError(
            "the theory needs a channel with a known mean count of molecules. "
            'Use channel.kind = "fitted", "exact", "taps" or "particle".'
        )
    table = resolved.table
    is_own = "modulation" in resolved.own_components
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
        if is_weighted or resolved.scene.counts_held.any():
            what = "the weighted-sum detector" if is_weighted else "a passive receiver"
            raise InputError(
                f"the theory does not serve receiver.samples above 1 with {what}. "
                "Simulate it with run or sweep, or take one sample."
            )
    species = table.used_species[0]
    products = resolved.heard_products(species)
    if len(products) > 1:
        raise InputError(
            "the theory serves receivers that count one species, and here [[reactions]] bring "
            "several. Name one in receiver.species, or simulate it with run or sweep."
        )
    if not resolved.counted[:, products].all():
        raise InputError(
            "the theory does not serve a receiver.species that leaves out the link's species at "
            "some receivers. Simulate it with run or sweep."
        )
    if len(scenario.species) > 1 and not scenario.reactions:
        return one_species(scenario, species, "detector")
    return scenario


def analyse(scenario: Scenario, slot: int | None = None) -> Theory:
    """`theory`, without its warnings about the figures."""
    scenario = as_on_off_link(scenario)
    frame = frame_of(scenario)
    last = (frame.slots or 1) - 1
    if slot is None:
        slot = last
    if not isinstance(slot, int) or not 0 <= slot <= last:
        raise InputError(f"there is no slot {slot!r} in this frame. Choose one from 0 to {last}.")
    resolved = resolve(scenario)
    released = frame.table.used_species[0]
    product = resolved.heard_products(released)[0] if resolved.reactions else None
    scene = resolved.scene_of(released)
    channel = resolved.channel
    each = map(channel.response, transport_setup_of(scenario, frame).species)
    response = joint_response(list(each), resolved.counted, reacts=bool(resolved.reactions))
    info = on_columns(info_of(scenario, frame, response))
    rule, lags = _rule_and_lags(scenario, info)
    taps = known_response(read_late(info, lags))
    ever = _ever_arriving(channel, scene, product, taps, info.symbol_time)
    links = tuple(
        LinkTheory(
            LinkModel(taps, info.molecules, info.prior, info.noise, info.background),
            rule,
            index,
            receiver,
            slot + int(lags.max()),  # as `read_late` counts
            sampling=channel.count_law or "multinomial",
            ever=ever,
            counts_held=scene.counts_held,
            lag=int(lags[receiver]),
            pulses=known_response(info),
        )
        for index, receiver in enumerate(info.pairs or receivers_to_watch(scene.gaps))
    )
    return Theory(links, slot, info.symbol_time)


def _ever_arriving(
    channel: ChannelAdapter, scene: Scene, product: int | None, taps: Taps, symbol_time: float
) -> Floats:
    """[receiver, transmitter]: the share of a release that is counted, to the end of time.

    A receiver that counts what it holds sees a molecule again and again, so its sum is the taps'.
    """
    if not channel.has_fractions:
        return np.asarray(channel.table(scene).sum(axis=0))
    times = [symbol_time]
    if not scene.counts_held.all():
        times.append(np.inf)
    absorbed = channel.fractions(scene, np.array(times), product)[-1]
    return np.asarray(np.where(scene.counts_held[:, None], taps.mass.sum(axis=0), absorbed))


def _rule_and_lags(scenario: Scenario, info: LinkInfo) -> tuple[ThresholdRule | None, Ints]:
    """The detector's thresholds, if it has any, and how late it reads each receiver."""
    warn_of_unheard_pulses(scenario)
    detector = scenario.detector
    if not resolve(scenario).names_its_detector:
        choice = choose_detector(info)
        detector = choice.threshold_detector
        if choice.detector is not detector:
            warn(
                f"{choice.reason} The theory does not cover dfe, so these values are for the "
                "adaptive detector, read at the pulse's peak."
            )
        elif choice.reason is not None:
            warn(choice.reason)
    at_once = np.zeros(info.receivers, np.int64)
    is_linear = isinstance(detector, PaperDetector | WeightedSumDetector)
    if not is_linear or isinstance(detector, GenieDetector):
        return None, at_once
    warn_if_paired_afar(scenario, info)
    decider = start_detector(detector, info)
    lags: Ints = at_once
    if isinstance(decider, LateDecider):
        lags = decider.lags
        decider = decider.decider
    if isinstance(decider, ThresholdRule):
        return decider, lags
    return None, lags
