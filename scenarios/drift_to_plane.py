"""After Haselmayr et al., arXiv 1809.09995: how normal is the time of arrival at a plane?"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import norm

import mimolink as ml

DISTANCE = 800
DIFFUSION = 700


def drifting(speed):
    plane = {"point": [DISTANCE, 0, 0], "normal": [-1, 0, 0]}
    return ml.Scenario(
        medium={"diffusion": DIFFUSION, "flow": [speed, 0, 0]},
        geometry={"transmitters": [[0, 0, 0]], "receivers": [plane]},
    )


theirs = ml.channel_response(drifting(1000), [0.76, 0.8, 0.84]).fraction.ravel()
print("At 1,000 µm/s, F(0.76, 0.8, 0.84 s) =", np.round(theirs, 5))
print("Speed (µm/s)   largest error of the normal law   share later than 3 deviations")
scores = np.linspace(-1.4, 5, 321)
figure, axes = plt.subplots(layout="constrained")
for speed in (10, 100, 1000):
    mean = DISTANCE / speed
    deviation = np.sqrt(2 * DIFFUSION * DISTANCE / speed**3)
    arrived = ml.channel_response(drifting(speed), mean + deviation * scores).fraction.ravel()
    late = 1 - np.interp(3, scores, arrived)
    print(f"{speed:<14} {np.abs(arrived - norm.cdf(scores)).max():<33.4f} {late:.4f}")
    axes.semilogy(scores, 1 - arrived, label=f"{speed:,} µm/s")
axes.semilogy(scores, norm.sf(scores), "k--", label="the normal law")
axes.set(xlabel="time after the mean, in standard deviations", ylabel="share still under way")
axes.set_ylim(1e-5, 1.5)
axes.legend()
figure.savefig("drift_to_plane.png")
