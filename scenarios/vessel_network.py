"""After Jakumeit et al., arXiv 2510.11743: a network of vessels, as a channel of one's own."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import invgauss

import mimolink as ml

INFLOW = 30_000  # µm³/s
INLET, OUTLET = (1000, 5), (1000, 5)  # a pipe is (length, radius) in µm


class Network:
    """An inlet, parallel branches, and an outlet whose end absorbs."""

    def __init__(self, branches):
        self.branches = branches

    def fractions(self, scene, times):
        conductances = np.array([radius**4 / length for length, radius in self.branches])
        arrived = np.zeros(len(times))
        for branch, share in zip(self.branches, conductances / conductances.sum(), strict=True):
            length, radius = np.array([INLET, branch, OUTLET]).T
            speed = INFLOW * np.array([1, share, 1]) / (np.pi * radius**2)
            dispersion = scene.diffusion + (speed * radius) ** 2 / (48 * scene.diffusion)
            # Each path is an inverse Gaussian, with the summed means and variances of its pipes.
            mean = np.sum(length / speed)
            shape = mean**3 / np.sum(2 * dispersion * length / speed**3)
            arrived += share * invgauss.cdf(times, mean / shape, scale=shape)
        return arrived[:, None, None]


NETWORKS = {
    "one vessel": Network([(2000, 5)]),
    "two equal branches": Network([(2000, 5), (2000, 5)]),
    "three unequal ones": Network([(2000, 5), (2300, 5), (2000, 4.5)]),
}
link = ml.Scenario(
    medium={"diffusion": 100},
    geometry={"antennas": 1, "distance": 4000, "radius": 5},  # it only names the one pair
    link={"symbol_time": 1, "molecules": 300, "bits": 20_000},
    receiver={"noise": 5},
)
times = np.linspace(8, 28, 401)
print("Network              a threshold at the peak   dfe")
figure, axes = plt.subplots(layout="constrained")
for name, network in NETWORKS.items():
    scenario = link.replace(channel=network)
    rates = [ml.run(scenario.replace(detector=one)).ber for one in ({"lag": "peak"}, "dfe")]
    print(f"{name:20} {rates[0]:<25.4f} {rates[1]:.4f}")
    curve = ml.channel_response(scenario, times).fraction.ravel()
    axes.plot(times, np.gradient(curve, times), label=name)
axes.set(xlabel="time (s)", ylabel="share absorbed per second")
axes.legend()
figure.savefig("vessel_network.png")
