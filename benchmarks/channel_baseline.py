"""What the channel benchmarks share: the paper's geometry, a plain NumPy walk, and a timer."""

import time

import numpy as np

import mimolink as ml

HORIZON = 1.5


def _pair(first: dict | None = None, second: dict | None = None) -> list[dict]:
    spheres = ({"center": [0, 0, 0], "radius": 4}, {"center": [0, 10, 0], "radius": 4})
    return [sphere | (own or {}) for sphere, own in zip(spheres, (first, second), strict=True)]


# The paper's two spheres with other surfaces: keys of the geometry, and any of the medium.
SURFACES = {
    "absorbing": {"receivers": _pair()},
    "partly absorbing": {"receivers": _pair({"reactivity": 20}, {"reactivity": 20})},
    "transmitter bodies": {
        "receivers": _pair(),
        "obstacles": [{"center": [8, y, 0], "radius": 2} for y in (0, 10)],
    },
    "passive": {
        "receivers": _pair({"radius": 3, "surface": "passive"}),
        "obstacles": [{"center": [9, 4, 0], "radius": 2}],
        "medium": {"degradation": 1},
    },
    "partly absorbing in a flow": {
        "receivers": _pair({"reactivity": 100}, {"reactivity": 5}),
        "medium": {"flow": [-15, 5, 0], "degradation": 0.5},
    },
    "a wall": {"receivers": _pair(), "walls": [{"point": [-5, 0, 0], "normal": [1, 0, 0]}]},
    "an enclosure": {"receivers": _pair(), "enclosure": {"center": [0, 5, 0], "radius": 20}},
}


def one_source(keys: dict) -> ml.Scenario:
    geometry = {"transmitters": [[6, 0, 0]], **keys}
    return ml.Scenario(medium={"diffusion": 50, **geometry.pop("medium", {})}, geometry=geometry)


def duct_scenario(
    receivers: list, speed: float, radius: float = 10, source: object = None, **duct: object
) -> ml.Scenario:
    """With D = 100 µm²/s, and a release from a disc at x = 0 unless another is given."""
    geometry = {
        "duct": {"radius": radius, **duct},
        "transmitters": [source or {"span": [0, 0]}],
        "receivers": receivers,
    }
    return ml.Scenario(medium={"diffusion": 100, "flow": [speed, 0, 0]}, geometry=geometry)


def scenario(**geometry: object) -> ml.Scenario:
    return ml.load("paper", geometry=geometry, channel={"kind": "exact"})


def numpy_walk(molecules: int, times=(HORIZON,), step: float = 0.001, seed: int = 0) -> np.ndarray:
    """The paper's simulation as a researcher would script it: F[time, receiver] from Tx 0."""
    rng = np.random.default_rng(seed)
    centers, radius, diffusion = np.array([[0.0, 0, 0], [0, 10, 0]]), 4.0, 50.0
    positions = np.tile([[6.0], [0.0], [0.0]], molecules)
    absorbed = np.zeros((round(max(times) / step), len(centers)))
    for now in absorbed:
        positions += rng.normal(0, np.sqrt(2 * diffusion * step), positions.shape)
        free = np.ones(positions.shape[1], bool)
        for receiver, center in enumerate(centers):
            offsets = positions - center[:, None]
            inside = np.einsum("ij,ij->j", offsets, offsets) < radius**2
            now[receiver] = np.count_nonzero(inside)
            free &= ~inside
        positions = positions.compress(free, axis=1)
    return absorbed.cumsum(axis=0)[[round(t / step) - 1 for t in times]] / molecules


def timed(job, *arguments, clock=time.process_time, **options) -> tuple[float, object]:
    """The seconds that a call takes, of CPU time unless another clock is given, and its result."""
    started = clock()
    result = job(*arguments, **options)
    return clock() - started, result
