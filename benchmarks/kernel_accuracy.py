"""The kernel against the exact solver: python benchmarks/kernel_accuracy.py [MOLECULES [FIRST]]

The default is ten million molecules per transmitter. More show how small any bias must be.
FIRST skips that many set-ups: 6 leaves those with other surfaces than absorbing spheres, and 12
leaves the ducts.
"""

import math
import sys

import numpy as np
from channel_baseline import SURFACES, duct_scenario, one_source, scenario

import mimolink as ml

TIMES = (0.02, 0.08, 0.16, 0.4, 1.5, math.inf)


def stretch(start: float, end: float) -> dict:
    return {"span": [start, end], "surface": "passive"}


def end_at(x: float, **keys: float) -> dict:
    return {"point": [x, 0, 0], "normal": [-np.sign(x), 0, 0], **keys}


AXIS = [0, 0, 0]
LEAKY = duct_scenario([stretch(95, 105)], 200, source=AXIS, reactivity=3)
DUCTS = {
    "stretches": (
        duct_scenario([stretch(95, 105), stretch(180, 220)], 200, source=[0, 7, 0]),
        (0.3, 0.5, 0.7, 1),
    ),
    "leaky wall": (LEAKY.replace(medium={"degradation": 0.5}), (0.3, 0.5, 0.7, 1)),
    "flow dominates": (duct_scenario([stretch(190, 210)], 1000, 50), (0.1, 0.12, 0.2, 0.5)),
    "absorbing end": (duct_scenario([end_at(800)], 1000, 15), np.linspace(0.45, 1.4, 20)),
    "ring": (duct_scenario([{"span": [40, 60], "reactivity": 10}], 100), (0.3, 0.5, 1)),
    "a short, hard ring": (
        duct_scenario([{"span": [20, 25], "reactivity": 1000}], 400),
        (0.1, 0.2, 1),
    ),
    "from the axis, at Pe 1,000": (
        duct_scenario([end_at(200)], 10_000, source=AXIS),
        np.linspace(0.00995, 0.0106, 13),
    ),
    "thin stretches, at Pe 200": (
        duct_scenario([stretch(x, x + 100) for x in range(750, 1150, 100)], 2000, source=AXIS),
        (0.3,),
    ),
    "from the wall, at Pe 1,000": (
        duct_scenario([end_at(100)], 10_000, source=[0, 10, 0]),
        np.linspace(0.015, 0.06, 13),
    ),
    "beside an absorbing inlet": (
        duct_scenario([end_at(-1)], 1000, source=[0, 9, 0]),
        (0.01, 0.05),
    ),
    "pressed to a leaky end": (
        duct_scenario([stretch(49.5, 50), end_at(50, reactivity=30)], 200),
        (0.2, 0.4),
    ),
    "30 mixing times long": (duct_scenario([end_at(30_000)], 1000), np.linspace(27.5, 32.5, 13)),
}


def main(molecules: int = 10_000_000, first: int = 0) -> None:
    paper = scenario()
    spheres = [((0, 0, 0), 3), ((0, 8, 1), 2), ((-1, 3, 8), 2.5)]
    uneven = scenario(
        transmitters=[(7, 1, 0), (5, 9, 3)],
        receivers=[{"center": center, "radius": radius} for center, radius in spheres],
    )
    setups = {
        "one sphere": scenario(antennas=1),
        "paper": paper,
        "close pair": scenario(distance=4, separation=1),
        "uneven 2×3": uneven.replace(medium={"diffusion": 79.4}),
        "degradation": paper.replace(medium={"degradation": 5}),
        "flow": paper.replace(medium={"flow": [-20, 5, 0]}),
    }
    setups |= {name: one_source(keys) for name, keys in SURFACES.items() if name != "absorbing"}
    cases = {
        name: (setup, TIMES if setup.geometry.enclosure is None else (*TIMES[:-1], 6))
        for name, setup in setups.items()
    }
    print(f"{molecules:,} molecules per transmitter")
    print("set-up                     values   worst difference   in standard errors: worst   rms")
    for seed, (name, (setup, times)) in list(enumerate((cases | DUCTS).items()))[first:]:
        exact = ml.channel_response(setup, times)
        walked = ml.channel_response(setup.replace(seed=seed), times, molecules=molecules)
        difference = np.abs(walked.fraction - exact.fraction)
        # By the exact share: a count of none or few says little about its own spread.
        variance = np.maximum(exact.fraction * (1 - exact.fraction), 1 / molecules) / molecules
        scores = difference / np.sqrt(variance)
        print(
            f"{name:27}{scores.size:6} {difference.max():18.1e} {scores.max():27.1f} "
            f"{np.sqrt(np.mean(scores**2)):5.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main(*(int(float(argument)) for argument in sys.argv[1:]))
