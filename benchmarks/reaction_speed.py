"""A + B → nothing, by mimolink's stepping engine and by Smoldyn, and the engine's growth.

    pip install ".[benchmarks]"
    python benchmarks/reaction_speed.py [speed] [converged] [growth]

A fills one half of a closed box and B the other, so they react as fast as diffusion brings them
together. The reference is the reaction-diffusion equation, solved along the box. The error is the
worst difference in the share of A that is left, over five times, as a root mean square over the
seeds. One thread; compile time is left out.
"""

import statistics
import sys
import tracemalloc
import warnings

import numpy as np
from channel_baseline import timed
from scipy.integrate import solve_ivp
from scipy.sparse import diags

import mimolink as ml

HALF_LENGTH, WIDTH, DIFFUSION, RATE = 5.0, 8.0, 50.0, 2.0
MOLECULES = 80_000
"""Of each species."""
SLOT, SLOTS = 0.02, 5
SEEDS = (1, 2, 3)
OUR_STEPS = (1e-2, 5e-3, 2.5e-3, None)
THEIR_STEPS = (5e-3, 4e-3, 2e-3)
TARGET = 3


def equation(rate: float = RATE) -> np.ndarray:
    """By the method of lines. By symmetry, B is the mirror image of A."""
    cells = 400
    laplacian = diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(cells, cells)).tolil()
    laplacian[0, 0] = laplacian[-1, -1] = -1
    laplacian = laplacian.tocsr() * DIFFUSION * (cells / (2 * HALF_LENGTH)) ** 2
    full = MOLECULES / (HALF_LENGTH * WIDTH**2)
    solved = solve_ivp(
        lambda _, a: laplacian @ a - rate * a * a[::-1],
        (0, SLOT * SLOTS),
        full * (np.arange(cells) < cells // 2),
        method="BDF",
        t_eval=SLOT * np.arange(1, SLOTS + 1),
        rtol=1e-7,
    )
    return 2 * solved.y.mean(axis=0) / full


def engine(step: float | None, seed: int, rate: float = RATE, scale: float = 1) -> np.ndarray:
    """`scale` multiplies the box's cross-section and the molecules."""
    side = WIDTH * scale**0.5
    low, high = np.array([-HALF_LENGTH, 0, 0]), np.array([HALF_LENGTH, side, side])
    count = round(MOLECULES * scale)
    walls = [{"point": low, "normal": axis} for axis in np.eye(3)]
    walls += [{"point": high, "normal": -axis} for axis in np.eye(3)]
    scenario = ml.Scenario(
        seed=seed,
        medium={"diffusion": DIFFUSION},
        geometry={
            "transmitters": [{"box": [low, [0, side, side]]}],
            "receivers": [{"box": [low, high], "surface": "passive"}],
            "walls": walls,
        },
        species=["A", {"name": "B", "fill": {"molecules": count, "box": [[0, 0, 0], high]}}],
        reactions=[{"equation": "A + B ->", "rate": rate}],
        link={"symbol_time": SLOT, "molecules": count, "bits": SLOTS},
        agents=[ml.Interferer(transmitters=[0], sequence="1" + "0" * SLOTS)],
        receiver={"sample_at": SLOT},
        channel=ml.ParticleChannel(step=step),
    )
    return ml.run(scenario, log=False, arrays=True, threads=1).arrays.readings[:, 0, 0] / count


def smoldyn_run(
    step: float, seed: int, rate: float = RATE, scale: float = 1, per_box: int = 4
) -> np.ndarray:
    import smoldyn
    from smoldyn._smoldyn import MolecState

    side, count = WIDTH * scale**0.5, round(MOLECULES * scale)
    low, high = [-HALF_LENGTH, 0, 0], [HALF_LENGTH, side, side]
    world = smoldyn.Simulation(low, high, boundary_type="r", log_level=5)
    world.setFlags("q")
    world.setRandomSeed(seed)
    a, b = (world.addSpecies(name, difc=DIFFUSION, mol_list=f"list{name}") for name in "AB")
    world.addReaction("meeting", [a, b], [], rate=rate)
    a.addToSolution(count, lowpos=low, highpos=[0, side, side])
    b.addToSolution(count, lowpos=[0, 0, 0], highpos=high)
    world.addPartition("molperbox", per_box)
    world.setSimTimes(0, SLOT * SLOTS + step, step)
    left = []
    for slot in range(1, SLOTS + 1):
        world.runUntil(slot * SLOT - step / 2, step, display=False)
        left.append(world.getMoleculeCount("A", MolecState.all))
    return np.array(left) / count


def measured(label: str, run, step: float | None, **options) -> tuple[float, float]:
    runs = [timed(run, step, seed, **options) for seed in SEEDS]
    seconds = statistics.median(taken for taken, _ in runs)
    worst = [np.abs(found - REFERENCE).max() for _, found in runs]
    error = float(np.sqrt(np.mean(np.square(worst))))
    print(f"  {label:10} step {step or 'own':<7} {seconds:7.3f} s  error {error:.1e}", flush=True)
    return seconds, error


def speed() -> None:
    """Smoldyn gets its quickest partition. Each of its runs meets our quickest that is as good."""
    per_box = min((1, 2, 4, 8), key=lambda size: timed(smoldyn_run, 1e-2, 0, per_box=size)[0])
    ours = [measured("mimolink", engine, step) for step in OUR_STEPS]
    theirs = [measured("Smoldyn", smoldyn_run, step, per_box=per_box) for step in THEIR_STEPS]
    for seconds, error in theirs:
        quickest = min((taken for taken, own in ours if own <= error), default=np.nan)
        print(f"Within {error:.1e}: {seconds / quickest:.1f}× Smoldyn's speed. Target: {TARGET}×")


def converged() -> None:
    """Ten times the rate, where it no longer matters. Smoldyn's step is then halved."""
    rate = 10 * RATE
    print(f"  {'the equation':20}", equation(rate).round(4))
    for label, run, step, seeds in (
        ("mimolink", engine, None, range(1, 9)),
        ("mimolink, 0.02 ms", engine, 2e-5, range(1, 9)),
        ("Smoldyn, 0.2 ms", smoldyn_run, 2e-4, SEEDS),
        ("Smoldyn, 0.1 ms", smoldyn_run, 1e-4, SEEDS),
    ):
        found = np.array([run(step, seed, rate, 0.125) for seed in seeds])
        error = found.std(axis=0, ddof=1).max() / len(seeds) ** 0.5
        print(f"  {label:20}", found.mean(axis=0).round(4), f"± {error:.4f}", flush=True)


def growth() -> None:
    """Memory is the peak of what is allocated, in a run of its own."""
    found = []
    for scale in (1, 10):
        seconds, _ = timed(engine, 2e-3, 0, scale=scale)
        tracemalloc.start()
        engine(SLOT, 0, scale=scale)
        megabytes = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        found.append(np.array([seconds, megabytes]))
        print(f"  {2 * MOLECULES * scale:10,} molecules {seconds:6.2f} s {megabytes:5.0f} MB")
    time, memory = found[1] / found[0]
    print(f"Ten times the molecules: {time:.1f}× the time, {memory:.1f}× the memory. Target: 12×")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ml.MimolinkWarning)
    engine(4e-3, 0, scale=0.1)
    REFERENCE = equation()
    parts = {"speed": speed, "converged": converged, "growth": growth}
    for part in sys.argv[1:] or parts:
        parts[part]()
