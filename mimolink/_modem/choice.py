"""The detector for a BCSK link whose user has named none.

It is the paper's `adaptive` wherever that works. Otherwise it is the simplest that does.
"""

import math
from typing import NamedTuple

from mimolink._base.settings import Settings
from mimolink._modem.interfaces import LinkInfo, known_response
from mimolink._modem.late_reading import NEAR_THE_PEAK, lags_of, own_pulses, read_late
from mimolink._modem.pairing import own_receivers
from mimolink._modem.sequence.dfe import DfeDetector
from mimolink._modem.sequence.stream_delays import renumbered
from mimolink._modem.sequence.trellis_model import Search
from mimolink._modem.threshold.paper_detectors import AdaptiveDetector
from mimolink._modem.threshold.weights import FAINTEST_TAP, link_model
from mimolink._modem.views import on_columns
from mimolink._theory.quick_rate import QuickRates, quick_rates

_CLEARLY_FEWER = 3.0
"""Another detector must promise so many times fewer errors, to replace the paper's own."""
_FEWER = 1.5
"""And so many on a late pulse, for which the paper has none."""
_POOR_ON_A_LATE_PULSE = 0.01
_NEAR_GUESSING = 0.4
"""As a share of guessing's error rate. On a prompt pulse, the paper's detector stays up to here."""
_SKEWED = 0.2
"""The skewness of a 0's reading from which its molecules count as few: under 25, with no noise."""
_NEGLIGIBLE_RATE = 1e-9


class Choice(NamedTuple):
    detector: Settings
    threshold_detector: AdaptiveDetector
    """The best that the theory can analyse. It is `detector`, unless that is `dfe`."""
    reason: str | None = None
    """For the user, where it is not the paper's detector as it stands."""


def choose_detector(link: LinkInfo) -> Choice:
    paper = AdaptiveDetector()
    if link.sampled or link._response is None or link.receivers < link.transmitters:
        return Choice(paper, paper)  # which then serves, or says what it lacks
    flat = on_columns(link)
    pulses = own_pulses(flat, known_response(flat))
    if pulses.max(axis=0).min() < FAINTEST_TAP or link.prior in (0, 1):
        return Choice(paper, paper)

    keys: dict[str, str] = {}
    reasons = []
    is_late = bool((pulses[0] < NEAR_THE_PEAK * pulses.max(axis=0)).any())
    if is_late:
        keys["lag"] = "peak"
        reasons.append(f"the pulse peaks at lag {pulses.argmax(axis=0).max():,}")
    rates = _rates(read_late(flat, lags_of(flat, "peak" if is_late else None)))
    rate = max(one.gaussian_rule for one in rates)
    if any(map(_needs_the_exact_law, rates)):
        keys["threshold"] = "optimal"
        reasons.append("so few molecules arrive that their counts are far from Gaussian")
        rate = max(one.best_threshold for one in rates)
    threshold = AdaptiveDetector(**keys)

    guessing = min(link.prior, 1 - link.prior)
    is_poor = rate > (_POOR_ON_A_LATE_PULSE if is_late else _NEAR_GUESSING * guessing)
    if is_poor and (_FEWER if is_late else _CLEARLY_FEWER) * _feedback_rate(link) < rate:
        reasons = [*reasons[:is_late], f"a threshold would get about {rate:.0%} of the bits wrong"]
        return Choice(
            DfeDetector(response="known"), threshold, _said("dfe", {"response": "known"}, reasons)
        )
    return Choice(threshold, threshold, _said("adaptive", keys, reasons) if keys else None)


def _rates(link: LinkInfo) -> list[QuickRates]:
    model = link_model(link)
    last = (link.slots or model.taps.memory + 1) - 1
    return [
        quick_rates(model, receiver, transmitter, last)
        for transmitter, receiver in enumerate(own_receivers(link))
    ]


def _needs_the_exact_law(rates: QuickRates) -> bool:
    bound = max(_CLEARLY_FEWER * rates.best_threshold, _NEGLIGIBLE_RATE)
    return rates.skewness > _SKEWED and rates.gaussian_rule > bound


def _feedback_rate(link: LinkInfo) -> float:
    """Of `dfe`'s worst stream, if no wrong decision is fed back."""
    from mimolink._modem.sequence.front_end import front_ends, worthwhile_delays

    flat = on_columns(link, by_sample=True)
    if (delays := worthwhile_delays(flat, Search())).any():
        flat = renumbered(flat, delays)
    distances = front_ends(flat, Search())[-1].distances
    return math.erfc(distances.min() / math.sqrt(8)) / 2


def _said(kind: str, keys: dict[str, str], reasons: list[str]) -> str:
    settings = ", ".join(f'{key} = "{value}"' for key, value in {"kind": kind, **keys}.items())
    return (
        f"No detector is named, so the run takes {{ {settings} }}, because "
        f"{' and '.join(reasons)}. To choose yourself, set detector.kind."
    )
