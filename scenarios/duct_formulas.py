"""After Wicke et al., arXiv 1711.01479: where the two formulas for a duct hold, and where not."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import norm

import mimolink as ml

RADIUS, SPEED, DIFFUSION = 50, 1000, 100
MIXING = np.array([0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30])  # travel time over R²/D
SHOWN = (0.003, 0.1, 10)


def flow_alone(times, start, end):
    """The speeds are spread evenly from 0 to twice the mean, and no molecule changes its own."""
    front = 2 * SPEED * times
    return (np.minimum(end, front) - np.minimum(start, front)) / front


def dispersion(times, start, end):
    """Taylor and Aris: a Gaussian at the mean speed, with a larger diffusion coefficient."""
    effective = DIFFUSION + (SPEED * RADIUS) ** 2 / (48 * DIFFUSION)
    cloud = norm(SPEED * times, np.sqrt(2 * effective * times))
    return cloud.cdf(end) - cloud.cdf(start)


figure, panels = plt.subplot_mosaic([SHOWN, ["errors"] * 3], figsize=(8, 5.5), layout="constrained")
print("Travel time over R²/D   flow alone   dispersion   (largest error, over the peak)")
errors = []
for mixing in MIXING:
    distance = mixing * SPEED * RADIUS**2 / DIFFUSION
    span = distance * np.array([0.95, 1.05])
    receiver = {"span": span, "surface": "passive"}
    duct = {"duct": {"radius": RADIUS}, "transmitters": [{"span": [0, 0]}], "receivers": [receiver]}
    scenario = ml.Scenario(medium={"diffusion": DIFFUSION, "flow": [SPEED, 0, 0]}, geometry=duct)
    shares = np.linspace(0.3, 2.2, 381)
    times = shares * distance / SPEED
    exact = ml.channel_response(scenario, times).fraction.ravel()
    formulas = [formula(times, *span) for formula in (flow_alone, dispersion)]
    errors.append([np.abs(curve - exact).max() / exact.max() for curve in formulas])
    print(f"{mixing:<23g} {errors[-1][0]:<12.1%} {errors[-1][1]:.1%}")
    if mixing in SHOWN:
        panels[mixing].plot(shares, exact, "k", linewidth=3, alpha=0.3, label="exact")
        panels[mixing].plot(shares, np.transpose(formulas), label=["flow alone", "dispersion"])
        panels[mixing].set(title=f"{mixing:g} R²/D", xlabel="time, over the travel time")
panels[SHOWN[0]].set_ylabel("share inside the receiver")
panels["errors"].loglog(MIXING, 100 * np.array(errors), "o-")
panels["errors"].set(xlabel="travel time, over R²/D", ylabel="largest error (% of the peak)")
figure.legend(*panels[SHOWN[0]].get_legend_handles_labels(), loc="outside upper center", ncols=3)
figure.savefig("duct_formulas.png")
