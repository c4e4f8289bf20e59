"""A transmitter and a receiver that diffuse: the pulse follows the distance between them."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import erfc

import mimolink as ml

DIFFUSION, RADIUS, SLOT, MOLECULES = 1010, 5, 0.5, 1000
scenario = ml.Scenario(
    medium={"diffusion": DIFFUSION},
    geometry={
        "transmitters": [{"center": [20, 0, 0], "diffusion": 0.0474}],
        "receivers": [{"center": [0, 0, 0], "radius": RADIUS, "diffusion": 2.31}],
    },
    link={"symbol_time": SLOT, "molecules": MOLECULES, "sequence": "100" * 20},
    detector={"kind": "fixed", "counts": 60},
)

figure, (above, below) = plt.subplots(2, sharex=True, layout="constrained")
for seed in range(3):
    arrays = ml.run(scenario.replace(seed=seed), arrays=True, log=False).arrays
    apart = np.linalg.norm(arrays.transmitter_positions - arrays.receiver_positions, axis=2)[:, 0]
    still = MOLECULES * RADIUS / apart * erfc((apart - RADIUS) / np.sqrt(4 * DIFFUSION * SLOT))
    times = SLOT * np.arange(len(arrays))
    pulses = arrays.readings[::3, 0]
    print(
        f"seed {seed}: {apart[-1]:2.0f} µm apart at the end, and a last pulse of {pulses[-1]:.0f}"
    )
    above.plot(times, apart, color=f"C{seed}")
    below.plot(times, still, color=f"C{seed}", lw=1)
    below.plot(times[::3], pulses, "o", color=f"C{seed}", ms=3)
below.plot([], "o", color="grey", ms=3, label="counted")
below.plot([], color="grey", lw=1, label="formula for still ends")
below.legend()
above.set_ylabel("distance (µm)")
below.set_ylabel("molecules for a 1")
below.set_xlabel("time (s)")
plt.savefig("mobile_ends.png")
