"""After Deng et al., arXiv 1511.09413: molecules that bind to a sphere, and come off again."""

import matplotlib.pyplot as plt
import numpy as np

import mimolink as ml

TIMES = np.geomspace(0.01, 10, 61)
print("Unbinding (1/s)   bound at 0.05, 0.3 and 2 s       reads at   exact BER")
curves = {}
figure, axes = plt.subplots(layout="constrained")
for unbinding in (0.6, 6, 60):
    sphere = {"center": [0, 0, 0], "radius": 4, "reactivity": 40, "unbinding": unbinding}
    scenario = ml.Scenario(
        medium={"diffusion": 50},
        geometry={"transmitters": [[8, 0, 0]], "receivers": [sphere]},
        link={"symbol_time": 1, "molecules": 2000, "bits": 1000},
        detector="adaptive",
    )
    bound = ml.channel_response(scenario, [0.05, 0.3, 2]).fraction.ravel()
    exact = ml.channel_response(scenario, TIMES).fraction.ravel()
    walked = ml.channel_response(scenario, TIMES[::4], molecules=100_000).fraction.ravel()
    curves[unbinding] = bound, exact, walked
    moment = ml.run(scenario).sample_times[0]
    ber = ml.theory(scenario).ber_exact
    print(f"{unbinding:<17} {np.round(bound, 6)!s:32} {moment:<6} s   {ber:.1e}")
    (line,) = axes.semilogx(TIMES, exact, label=f"{unbinding} /s")
    axes.semilogx(TIMES[::4], walked, ".", color=line.get_color())
axes.set(xlabel="time (s)", ylabel="share bound")
axes.legend(title="unbinding (dots: a walk)")
figure.savefig("reversible_adsorption.png")
