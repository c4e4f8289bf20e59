"""What the exact solver costs in a duct as the flow grows, and with binding and reactions.

By CPU time, with an empty cache for every curve and compile time left out. It takes a few minutes.
"""

import os
import tempfile

import numpy as np
from channel_baseline import timed

import mimolink as ml

RADIUS = 750.0
LENGTH = 1e5
SPEED = 5e4
"""The mean. The fastest molecules then take a second."""
TIMES = np.linspace(0.01, 10, 1000)


def tube(mixed: float) -> ml.Scenario:
    """A disc and an absorbing end, with this Dt/a² at the first arrival."""
    return ml.Scenario(
        medium={"diffusion": mixed * RADIUS**2, "flow": [SPEED, 0, 0]},
        geometry={
            "duct": {"radius": RADIUS},
            "transmitters": [{"span": [0, 0]}],
            "receivers": [{"point": [LENGTH, 0, 0], "normal": [-1, 0, 0]}],
        },
    )


def spheres(reactions: tuple[dict[str, object], ...] = (), **surface: float) -> ml.Scenario:
    """The paper's geometry."""
    receivers = [{"center": [0, y, 0], "radius": 4, **surface} for y in (0, 10)]
    return ml.Scenario(
        medium={"diffusion": 50},
        geometry={"transmitters": [[6, 0, 0], [6, 10, 0]], "receivers": receivers},
        species=[{"name": "A"}, {"name": "B", "diffusion": 20}][: 1 + len(reactions)],
        reactions=reactions,
    )


def report(name: str, setup: ml.Scenario, **options: str) -> ml.ChannelResponse:
    """The cost of 1,000 times with an empty cache, and then of a million in the same range."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MIMOLINK_CACHE"] = folder
        cold, response = timed(ml.channel_response, setup, TIMES, method="exact", **options)
        many = np.linspace(TIMES[0], TIMES[-1], 1_000_000)
        warm = timed(ml.channel_response, setup, many, method="exact", **options)[0]
    print(f"{name:42} {cold:6.2f} s, then a million times {warm:5.2f} s", flush=True)
    return response


def main() -> None:
    ml.channel_response(spheres(), 1.0, method="exact")
    report("spheres that unbind", spheres(reactivity=40, unbinding=6))
    reacting = spheres(({"equation": "A -> B", "rate": 3},))
    report("spheres, A -> B", reacting, species="A", product="B")
    flow_alone = np.maximum(1 - 1 / TIMES, 0)
    for mixed in (1, 1e-1, 1e-2, 1e-3, 1e-6):
        name = f"duct, Dt/a² = {mixed:g}, Péclet {SPEED / (mixed * RADIUS):.1e}"
        response = report(name, tube(mixed))
        apart = np.abs(response.fraction[:, 0, 0] - flow_alone).max()
        print(f"    estimated error {response.error.max():.1e}, from flow alone {apart:.1e}")


if __name__ == "__main__":
    main()
