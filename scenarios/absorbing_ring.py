"""After Lo, arXiv 2506.00803: a ring of a vessel's wall as the receiver."""

import matplotlib.pyplot as plt
import numpy as np

import mimolink as ml

SPEEDS = np.array([10, 20, 50, 100, 200, 500, 1000])


def vessel(speed, reactivity):
    ring = {"span": [40, 60], "reactivity": reactivity}
    return ml.Scenario(
        medium={"diffusion": 100, "flow": [speed, 0, 0]},
        geometry={"duct": {"radius": 10}, "transmitters": [{"span": [0, 0]}], "receivers": [ring]},
    )


print("k (µm/s)   share ever absorbed, at", SPEEDS, "µm/s")
exact = {}
walked = {}
figure, axes = plt.subplots(layout="constrained")
for reactivity in (1, 10, 100):
    scenarios = [vessel(speed, reactivity) for speed in SPEEDS]
    exact[reactivity] = [ml.channel_response(one, "inf").fraction.item() for one in scenarios]
    walks = [ml.channel_response(one, "inf", molecules=20_000) for one in scenarios]
    walked[reactivity] = [walk.fraction.item() for walk in walks]
    print(f"{reactivity:<10}", np.round(exact[reactivity], 4))
    (line,) = axes.loglog(SPEEDS, exact[reactivity], label=f"k = {reactivity} µm/s")
    axes.loglog(SPEEDS, walked[reactivity], "o", color=line.get_color(), markersize=4)
axes.set(xlabel="mean velocity (µm/s)", ylabel="share ever absorbed")
axes.legend(title="lines: exact; dots: a walk")
figure.savefig("absorbing_ring.png")
