"""The kernel with sources, planes, sectors, unbinding and reactions, against the exact solver.

    python benchmarks/walk_accuracy.py [MOLECULES [NAME …]]

The default is ten million molecules from each source. More show how small any bias must be.
"""

import math
import sys

import numpy as np
from channel_baseline import one_source, timed

import mimolink as ml

TIMES = (0.02, 0.08, 0.4, 1.5)
ORIGIN = [0, 0, 0]
OCTANTS = [[x, y, z] for x in (1, -1) for y in (1, -1) for z in (1, -1)]
SPHERE = {"center": ORIGIN, "radius": 4}
PULSE = {"center": [7, 1, 0], "radius": 2, "delay": 0.01, "duration": 0.2}
REACTING = {
    "species": [{"name": "A"}, {"name": "B", "diffusion": 200, "degradation": 0.5}],
    "reactions": [{"equation": "A -> B", "rate": 5}, {"equation": "B -> A", "rate": 3}],
}

SETUPS = {
    "timed ball": one_source({"transmitters": [PULSE], "receivers": [SPHERE]}),
    "two planes": one_source(
        {
            "receivers": [
                {"point": ORIGIN, "normal": [1, 0, 0], "reactivity": 30},
                {"point": [10, 0, 0], "normal": [-1, 0, 0]},
            ],
            "medium": {"flow": [-15, 40, 0], "degradation": 0.8},
        }
    ),
    "sectors": one_source(
        {"transmitters": [[4.5, 1, 0.3]], "receivers": [SPHERE | {"sectors": OCTANTS}]}
    ),
    "sectors in a flow": one_source(
        {
            "transmitters": [[4.5, 1, 0.3]],
            "receivers": [SPHERE | {"sectors": OCTANTS, "reactivity": 60}],
            "medium": {"flow": [-20, -15, 0]},
        }
    ),
    "unbinding": one_source(
        {
            "receivers": [
                SPHERE | {"reactivity": 40, "unbinding": 6},
                {"center": [0, 10, 0], "radius": 4, "reactivity": 100, "unbinding": 0.5},
            ]
        }
    ),
    "unbinding in a vessel": one_source(
        {
            "receivers": [{"center": ORIGIN, "radius": 3, "reactivity": 30, "unbinding": 4}],
            "enclosure": {"center": [2, 0, 0], "radius": 12},
            "medium": {"degradation": 0.3},
        }
    ),
    "fast rebinding": one_source({"receivers": [SPHERE | {"reactivity": 1e4, "unbinding": 1e3}]}),
    "reversible pair": one_source(
        {"receivers": [SPHERE | {"reactivity": 40, "unbinding": 6}]}
    ).replace(**REACTING),
}


def main(molecules: int, names: list[str]) -> None:
    print(f"{molecules:,} molecules per transmitter")
    print(
        "set-up                 values  worst difference  in standard errors: worst   rms  µs each"
    )
    for seed, (name, setup) in enumerate(SETUPS.items()):
        if names and name not in names:
            continue
        species = {"species": "A", "product": "B"} if setup.reactions else {}
        exact = ml.channel_response(setup, TIMES, method="exact", **species).fraction
        ml.channel_response(setup, TIMES, molecules=10, **species)  # to compile
        seconds, walked = timed(
            ml.channel_response,
            setup.replace(seed=seed),
            TIMES,
            molecules=molecules,
            threads=1,
            **species,
        )
        difference = np.abs(walked.fraction - exact)
        scores = difference / np.sqrt(np.maximum(exact * (1 - exact), 1 / molecules) / molecules)
        print(
            f"{name:23}{scores.size:6} {difference.max():17.1e} {scores.max():26.1f} "
            f"{math.sqrt(np.mean(scores**2)):5.1f} {seconds / molecules * 1e6:8.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if sys.argv[1:] else 10_000_000, sys.argv[2:])
