"""After DiosAmor/Molecular_communication: a duct with laminar flow and an end that absorbs."""

import matplotlib.pyplot as plt
import numpy as np

import mimolink as ml

SOURCES = {"across the duct": {"span": [0, 0]}, "on the axis": [0, 0, 0]}
TIMES = np.linspace(0.3, 1.8, 151)
detector = {"kind": "adaptive", "lag": "peak"}
vessel = ml.load("vessel", link={"bits": 2000, "symbol_time": 0.6}, detector=detector)

print("Release           F(t) at 0.5, 0.8 and 1.2 s   shortest slot for a BER of 1e-3")
curves = {}
figure, axes = plt.subplots(layout="constrained")
for name, source in SOURCES.items():
    scenario = vessel.replace(geometry={"transmitters": [source]})
    exact = ml.channel_response(scenario, TIMES).fraction.ravel()
    walked = ml.channel_response(scenario, TIMES[::5], molecules=200_000).fraction.ravel()
    curves[name] = exact, walked
    print(
        f"{name:17}", np.round(exact[[20, 50, 90]], 4), f"{ml.shortest_slot(scenario, 1e-3):15} s"
    )
    (line,) = axes.plot(TIMES[1:] - 0.005, np.diff(exact) / 0.01, label=name)
    axes.plot(TIMES[5::5] - 0.025, np.diff(walked) / 0.05, ".", color=line.get_color())
axes.set(xlabel="time (s)", ylabel="share absorbed per second")
axes.legend(title="lines: exact; dots: a walk")
figure.savefig("duct_end.png")
