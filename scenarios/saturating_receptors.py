"""A sphere with 500 receptors: how many are bound after releases of growing size."""

import matplotlib.pyplot as plt
import numpy as np

import mimolink as ml

RECEPTORS, RADIUS = 500, 3
cell = {"center": [0, 0, 0], "radius": RADIUS, "unbinding": 1}
cell["reactivity"] = RECEPTORS * 1.0 / (4 * np.pi * RADIUS**2)  # each binds at 1 µm³/s
times = np.linspace(0, 10, 41)


def scenario(receiver):
    geometry = {"transmitters": [[10, 0, 0]], "receivers": [receiver]}
    return ml.Scenario(medium={"diffusion": 10}, geometry=geometry)


linear = ml.channel_response(scenario(cell), times)
for colour, release in zip(("C0", "C1", "C2"), (10_000, 40_000, 160_000), strict=True):
    found = ml.channel_response(scenario(cell | {"receptors": RECEPTORS}), times, molecules=release)
    bound = release * found.fraction.ravel()
    unlimited = release * linear.fraction.ravel()
    print(f"{release:7,} released: at most {bound.max():3.0f} bound, of {unlimited.max():4.0f}")
    plt.plot(times, bound, color=colour, label=f"{release:,} released")
    plt.plot(times, unlimited, ":", color=colour)
plt.plot([], ":", color="grey", label="receptors without number")
plt.ylim(0, 1.4 * RECEPTORS)
plt.xlabel("time (s)")
plt.ylabel("molecules bound")
plt.legend(ncols=2, loc="upper right", framealpha=1)
plt.tight_layout()
plt.savefig("saturating_receptors.png")
