"""The stepping engine at its own step against the exact solver, and its time on stiff links.

    python benchmarks/stepping_accuracy.py [linear] [stepped] [stiff]

The first two parts give the worst difference over the times, in standard errors and as a share of
the curve's peak. One thread; compile time is left out.
"""

import sys
import warnings

import numpy as np
from channel_baseline import timed

import mimolink as ml

MOLECULES = 1_000_000
TIMES = (0.05, 0.1, 0.3, 1)
DUCT_TIMES = (0.06, 0.1, 0.14, 0.25)
BALL = {"center": [0, 0, 0], "radius": 4}
IN_A_DUCT = {
    "duct": {"radius": 5, "reactivity": 5},
    "transmitters": [[0, 0, 0]],
    "receivers": [
        {"point": [20, 0, 0], "normal": [-1, 0, 0]},
        {"span": [8, 12], "surface": "passive"},
    ],
}


def sphere(medium=None, **receiver) -> ml.Scenario:
    geometry = {"transmitters": [[8, 0, 0]], "receivers": [BALL | receiver]}
    return ml.Scenario(medium={"diffusion": 50, **(medium or {})}, geometry=geometry)


def duct(flow=(100, 0, 0), **geometry) -> ml.Scenario:
    return ml.Scenario(medium={"diffusion": 50, "flow": flow}, geometry=IN_A_DUCT | geometry)


def profile(peak: float, radius: float, power: float):
    def flow(positions, time):
        velocities = np.zeros_like(positions)
        velocities[:, 0] = peak * (1 - (np.hypot(*positions[:, 1:].T) / radius) ** power)
        return velocities

    return flow


def compare(name: str, scenario, times, like=None, molecules=MOLECULES, **options) -> None:
    """`like` is a linear scenario with the same mean response, if it is not one itself."""
    exact = ml.channel_response(like or scenario, times).fraction
    options |= {"method": "stepped", "molecules": molecules, "threads": 1}
    seconds, found = timed(ml.channel_response, scenario, times, **options)
    wrong = np.abs(found.fraction - exact)
    print(
        f"{name:22} {(wrong / found.error).max():4.1f} standard errors, "
        f"{(wrong / exact.max(axis=0)).max():6.2%} of the peak, {seconds:5.1f} s",
        flush=True,
    )


def linear() -> None:
    compare("absorbing sphere", sphere(), TIMES)
    compare("partly absorbing", sphere(reactivity=20), TIMES)
    compare("passive sphere", sphere(surface="passive"), TIMES)
    compare("unbinding", sphere(reactivity=40, unbinding=6), TIMES)
    compare("duct", duct(), DUCT_TIMES)
    compare("ring", duct(receivers=[{"span": [4, 8], "reactivity": 20}]), DUCT_TIMES)


def stepped() -> None:
    compare("flow function", duct(profile(200, 5, 2)), DUCT_TIMES, duct())
    compare("drifting receiver", sphere(velocity=[12, 0, 0]), TIMES, sphere({"flow": [-12, 0, 0]}))
    compare(
        "diffusing receiver", sphere(diffusion=5), TIMES[:3], sphere({"diffusion": 55}), 200_000
    )
    vessel = {"enclosure": {"center": [0, 0, 0], "radius": 10}}
    volume = 4 / 3 * np.pi * (10**3 - 4**3)
    enzyme = sphere().replace(
        geometry=vessel,
        species=["S", {"name": "E", "fill": 200_000}],
        reactions=[{"equation": "S + E -> E", "rate": 10 * volume / 200_000}],
        receiver={"species": "S", "other_species": "reflect"},
    )
    decay = sphere({"degradation": 10}).replace(geometry=vessel)
    compare("enzyme", enzyme, TIMES[:3], decay, 300_000, species="S")


def stiff() -> None:
    """Twenty slots of each, after the studies that the gallery and its sources describe."""
    sides = [{"point": 0.075 * way, "normal": -way} for way in np.kron([[1], [-1]], np.eye(3)[1:])]
    binds = {"reactivity": 100, "receptors": 203, "unbinding": 8500}
    cell = {"center": [0, 0, 0], "radius": 3, "reactivity": 4.42, "receptors": 500, "unbinding": 1}
    mobile = {"center": [0, 0, 0], "radius": 5, "diffusion": 2.31}
    links = {
        "synaptic cleft": {
            "medium": {"diffusion": 330, "degradation": 1000},
            "geometry": {
                "transmitters": [[0, 0, 0]],
                "receivers": [{"point": [0.02, 0, 0], "normal": [-1, 0, 0], **binds}],
                "walls": [{"point": [0, 0, 0], "normal": [1, 0, 0]}, *sides],
            },
            "link": {"symbol_time": 3e-3, "molecules": 1000},
        },
        "reservoir of receptors": {
            "medium": {"diffusion": 10},
            "geometry": {
                "transmitters": [{"center": [10, 0, 0], "duration": 1}],
                "receivers": [cell],
            },
            "link": {"symbol_time": 1, "molecules": 1550},
        },
        "reversible reaction": {
            "medium": {"diffusion": 100},
            "geometry": {
                "transmitters": [[0.25, 0, 0]],
                "receivers": [{"center": [0, 0, 0], "radius": 0.05, "surface": "passive"}],
            },
            "species": ["A", "B", "C"],
            "modulation": {"kind": "mosk", "order": 2},
            "reactions": [
                {"equation": "A + B -> C", "rate": 10},
                {"equation": "C -> A + B", "rate": 100},
            ],
            "link": {"symbol_time": 2e-4, "molecules": 5000},
            "detector": "largest",
        },
        "moving ends": {
            "medium": {"diffusion": 1010},
            "geometry": {
                "transmitters": [{"center": [20, 0, 0], "diffusion": 0.0474}],
                "receivers": [mobile | {"reactivity": 500, "receptors": 1000, "unbinding": 10}],
            },
            "link": {"symbol_time": 0.2, "molecules": 2000},
        },
        "power-law flow": {
            "medium": {"diffusion": 100, "flow": profile(1.5e5, 1500, 1 + 1 / 0.357)},
            "geometry": {
                "duct": {"radius": 1500},
                "transmitters": [{"span": [0, 0]}],
                "receivers": [{"span": [2e5, 2.29e5], "surface": "passive"}],
            },
            "link": {"symbol_time": 1, "molecules": 2000},
        },
    }
    for name, sections in links.items():
        sections["link"]["sequence"] = "10110010011101000110"
        sections["receiver"] = {"sample_at": sections["link"]["symbol_time"] / 2}
        scenario = ml.Scenario(**{"detector": {"kind": "fixed", "counts": 10}, **sections})
        ml.run(scenario.replace(link={"sequence": "1", "molecules": 2}), log=False)
        seconds, result = timed(ml.run, scenario, log=False, arrays=True, threads=1)
        largest = result.arrays.readings.max()
        print(f"{name:22} {seconds:5.1f} s, readings up to {largest:.0f}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ml.MimolinkWarning)
    ml.channel_response(sphere(), 0.01, method="stepped", molecules=1)
    parts = {"linear": linear, "stepped": stepped, "stiff": stiff}
    for part in sys.argv[1:] or parts:
        parts[part]()
