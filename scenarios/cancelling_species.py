"""One species for a 0 and another for a 1. If they react, each clears the other's ISI."""

import matplotlib.pyplot as plt
import numpy as np

import mimolink as ml

BITS = "111101000010110001101110"
inert = ml.Scenario(
    medium={"diffusion": "1e-10 m^2/s"},
    geometry={
        "transmitters": [["250 nm", 0, 0]],
        "receivers": [{"center": [0, 0, 0], "radius": "80 nm", "surface": "passive"}],
    },
    species=["A", "B"],
    modulation="mosk",
    link={"symbol_time": "200 us", "molecules": 5000, "sequence": BITS},
    receiver={"sample_at": "100 us"},
    detector="largest",
)
reacting = inert.replace(reactions=[{"equation": "A + B ->", "rate": "1e-17 m^3/s"}])

sent = np.array(list(BITS), int)
slots = np.arange(len(sent))
figure, panels = plt.subplots(2, sharex=True, sharey=True, layout="constrained")
for axes, name, scenario in zip(panels, ("inert", "reacting"), (inert, reacting), strict=True):
    counts = ml.run(scenario, arrays=True, log=False).arrays.readings[:, 0]
    own, other = counts[slots, sent], counts[slots, 1 - sent]
    print(f"{name:8}: {own.mean():2.0f} of the species sent, and {other.mean():4.1f} of the other")
    axes.bar(slots - 0.2, counts[:, 0], 0.4, label="A, sent for a 0")
    axes.bar(slots + 0.2, counts[:, 1], 0.4, label="B, sent for a 1")
    axes.set_title(name.capitalize(), fontsize=10)
figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
figure.supylabel("molecules in the receiver", fontsize=10)
panels[1].set_xticks(slots, list(BITS))
panels[1].set_xlabel("bit sent")
plt.savefig("cancelling_species.png")
