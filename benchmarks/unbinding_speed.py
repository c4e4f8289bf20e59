"""Error against CPU time where molecules bind and come off: Smoldyn and the kernel.

    pip install ".[benchmarks]"
    python benchmarks/unbinding_speed.py [PICTURE]

The error is the worst difference from the exact solver in the share that is bound, over both
receivers and five times, as a root mean square over the seeds. One thread, without compile time.
"""

import statistics
import sys

import numpy as np
import smoldyn
from channel_baseline import one_source, timed
from matplotlib.figure import Figure
from smoldyn._smoldyn import MolecState
from smoldyn_comparison import SEEDS, TIMES, kernel_walk, solve

import mimolink as ml

SETUP = one_source(
    {
        "receivers": [
            {"center": [0, 0, 0], "radius": 4, "reactivity": 40, "unbinding": 6},
            {"center": [0, 10, 0], "radius": 4, "reactivity": 100, "unbinding": 0.5},
        ]
    }
)
RATE_ROUNDS = 3


def smoldyn_walk(setup: ml.Scenario, molecules: int, step: float, seed: int) -> np.ndarray:
    """With one species in two states, so that Smoldyn treats the binding as reversible."""
    world = smoldyn.Simulation([-100] * 3, [100] * 3, boundary_type="t", log_level=5)
    world.setFlags("q")
    world.setRandomSeed(seed)
    diffusion = {"soln": setup.medium.diffusion, "front": 0}
    species = world.addSpecies("molecule", difc=diffusion, mol_list="moving")
    world.addMolList("still")  # so that it does not move those that are bound
    world.setMolList("molecule", MolecState.front, "still")
    for index, sphere in enumerate(setup.geometry.receivers):
        panel = smoldyn.Sphere(center=sphere.center, radius=sphere.radius, slices=10, stacks=10)
        skin = world.addSurface(f"receiver{index}", panels=[panel])
        skin.setRate(species, "fsoln", "front", rate=sphere.reactivity)
        skin.setRate(species, "front", "fsoln", rate=sphere.unbinding)
        world.addOutputData(f"bound{index}")
        for time in TIMES:
            command = f"molcountonsurf receiver{index} bound{index}"
            world.addCommand(command, "@", on=time - step / 2)
    species.addToSolution(molecules, pos=list(setup.geometry.transmitters[0]))
    world.setSimTimes(0, max(TIMES) + step, step)
    world.runUntil(max(TIMES) + step / 2, step, display=False)
    receivers = range(len(setup.geometry.receivers))
    counts = [np.array(world.getOutputData(f"bound{index}"))[:, 1] for index in receivers]
    return np.transpose(counts) / molecules


SERIES = {
    "Smoldyn, 4 ms steps": (smoldyn_walk, 4e-3, (1_000, 10_000, 100_000), "#cc79a7"),
    "Smoldyn, 1 ms steps": (smoldyn_walk, 1e-3, (300, 3_000, 30_000), "#d55e00"),
    "Smoldyn, 0.1 ms steps": (smoldyn_walk, 1e-4, (300, 3_000), "#e69f00"),
    "mimolink's kernel": (kernel_walk, None, (3_000, 30_000, 300_000, 3_000_000), "#0072b2"),
}


def print_speed_ratios() -> None:
    """Of molecules per second, in alternating rounds."""
    for step, molecules in ((1e-3, 5_000), (1e-4, 500)):
        rounds = [
            (
                1e6 / timed(kernel_walk, SETUP, 1_000_000, None, seed)[0],
                molecules / timed(smoldyn_walk, SETUP, molecules, step, seed)[0],
            )
            for seed in range(RATE_ROUNDS)
        ]
        ours, theirs = map(statistics.median, zip(*rounds, strict=True))
        print(
            f"kernel {ours:,.0f} and Smoldyn {theirs:,.0f} molecules/s at {step * 1e3:g} ms steps: "
            f"{ours / theirs:,.0f}×. Target: 100×, goal: 500×",
            flush=True,
        )


def main(picture: str) -> None:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    kernel_walk(SETUP, 10, None, 0)
    exact = solve(SETUP).fraction[:, :, 0]
    for label, (walk, step, sizes, colour) in SERIES.items():
        points = []
        for molecules in sizes:
            runs = [timed(walk, SETUP, molecules, step, seed) for seed in SEEDS]
            seconds = statistics.median(taken for taken, _ in runs)
            worst = [np.abs(found - exact).max() for _, found in runs]
            error = float(np.sqrt(np.mean(np.square(worst))))
            points.append((seconds, error))
            print(f"  {label:22}{molecules:12,} molecules {seconds:8.3f} s  error {error:.1e}")
        axes.loglog(*zip(*points, strict=True), "o-", color=colour, label=label)
    print_speed_ratios()
    axes.set(xlabel="CPU time (s)", ylabel="worst error in the share that is bound")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, fontsize=9)
    figure.savefig(picture, dpi=100)
    print(f"Saved {picture}")


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "unbinding.png")
