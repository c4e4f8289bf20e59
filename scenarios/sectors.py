"""After Kara et al., arXiv 2103.09812: a sphere in eight sectors tells where a source is."""

import itertools

import matplotlib.pyplot as plt
import numpy as np

import mimolink as ml

OCTANTS = np.array(list(itertools.product([1, -1], repeat=3)))
RELEASES = [30, 100, 300, 1000]
sphere = {"center": [0, 0, 0], "radius": 5, "sectors": OCTANTS}
random = np.random.default_rng(0)

print("Gap (µm)   nearest and farthest octant   wrong guesses of the octant, at", RELEASES)
shares = {}
figure, axes = plt.subplots(layout="constrained")
for gap in (5, 10, 20):
    scenario = ml.Scenario(
        medium={"diffusion": 79.4},
        geometry={"transmitters": [OCTANTS[0] * (5 + gap) / np.sqrt(3)], "receivers": [sphere]},
    )
    shares[gap] = ml.channel_response(scenario, 2).fraction.ravel()
    # The guess is the octant that has absorbed most by 2 s. A little jitter breaks the ties.
    outcomes = [*shares[gap], 1 - shares[gap].sum()]
    counts = [random.multinomial(release, outcomes, 100_000)[:, :8] for release in RELEASES]
    wrong = [np.mean((one + random.random(one.shape)).argmax(axis=1) != 0) for one in counts]
    print(f"{gap:<10} {np.round(shares[gap][[0, 7]], 4)!s:29}", np.round(wrong, 4))
    axes.semilogx(RELEASES, wrong, "o-", label=f"{gap} µm")
axes.set(xlabel="molecules released", ylabel="chance to guess a wrong octant")
axes.legend(title="gap to the sphere")
figure.savefig("sectors.png")
