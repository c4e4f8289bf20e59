"""Where a sphere is hit, against the closed form: python benchmarks/hit_points.py [MILLIONS]

It gives the error in the share that lands in caps under the source, with and without sectors. The
molecules decay, so that few need be followed far.
"""

import math
import sys

import numpy as np
from channel_baseline import one_source
from scipy import special

import mimolink as ml

RADIUS = 4
DECAY = 3
ANGLES = np.array([0.03, 0.06, 0.12, 0.2, 0.3, math.pi / 2, math.pi])
ORDERS = np.arange(450)


def bessel_ratios(x: float) -> np.ndarray:
    """k_(n+1)(x) / k_n(x) of the modified spherical Bessel functions, which would overflow."""
    ratios = [1 + 1 / x]
    for n in ORDERS[1:]:
        ratios.append(1 / ratios[-1] + (2 * n + 1) / x)
    return np.array(ratios)


def exact_shares(distance: float, diffusion: float) -> np.ndarray:
    """The density of hits has the Legendre moments k_n(qr) / k_n(qa), with q = √(λ/D)."""
    q = math.sqrt(DECAY / diffusion)
    growth = bessel_ratios(q * distance) / bessel_ratios(q * RADIUS)
    moments = RADIUS / distance * math.exp(-q * (distance - RADIUS)) * np.cumprod([1, *growth[:-1]])
    cosines = np.cos(ANGLES)[:, None]
    lower = np.where(ORDERS, special.eval_legendre(np.abs(ORDERS - 1), cosines), 1)
    return (lower - special.eval_legendre(ORDERS + 1, cosines)) @ moments / 2


def main(millions: int = 30) -> None:
    print(f"{millions} million molecules. Caps of {ANGLES.round(2).tolist()} rad")
    halves = {"sectors": [[1, 0, 0], [-1, 0, 0]]}
    for name, keys, gap in (("sectors", halves, 0.15), ("sectors", halves, 0.6), ("none", {}, 0.6)):
        setup = one_source(
            {
                "transmitters": [[RADIUS + gap, 0, 0]],
                "receivers": [{"center": [0, 0, 0], "radius": RADIUS, **keys}],
                "medium": {"degradation": DECAY},
            }
        )
        counts = np.zeros(len(ANGLES))
        for seed in range(millions):
            found = ml.walk(setup.replace(seed=seed), math.inf, molecules=10**6, threads=1)
            heights = found.position[found.surface >= 0, 0]
            counts += [np.count_nonzero(heights >= RADIUS * math.cos(angle)) for angle in ANGLES]
        errors = counts / (millions * 1e6) - exact_shares(RADIUS + gap, setup.medium.diffusion)
        print(f"{name:8} gap {gap / RADIUS:.2f} radii:", *(f"{error:9.1e}" for error in errors))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
