"""The kernel and the exact solver in a duct, beside a NumPy loop with 1 ms steps.

On one thread, by CPU time, in alternating rounds, with compile time left out. A disc releases into
a parabolic flow, and a plane ends the duct 800 µm on. Molecules are followed for 1.2 s.
"""

import os
import statistics
import tempfile

import numpy as np
from channel_baseline import duct_scenario, timed

import mimolink as ml

RADIUS, SPEED, DIFFUSION, LENGTH = 15.0, 1000.0, 100.0, 800.0
TIMES = (0.5, 0.8, 1.2)
STEP = 0.001
ROUNDS = 5
LOOP_MOLECULES = 20_000
KERNEL_MOLECULES = 3_000_000
TARGET, GOAL = 100, 300

END = duct_scenario([{"point": [LENGTH, 0, 0], "normal": [-1, 0, 0]}], SPEED, RADIUS)


def numpy_walk(molecules: int, seed: int = 0) -> np.ndarray:
    """F at the times. It works in place, mirrors only those outside, and drops those absorbed."""
    rng = np.random.default_rng(seed)
    points = np.zeros((3, molecules))
    points[1] = RADIUS * np.sqrt(rng.random(molecules))  # by symmetry, any azimuth serves
    squares = points[1] ** 2
    absorbed = np.zeros(round(TIMES[-1] / STEP))
    for step in range(len(absorbed)):
        moves = rng.standard_normal(points.shape)
        moves *= np.sqrt(2 * DIFFUSION * STEP)
        moves[0] += 2 * SPEED * STEP * (1 - squares / RADIUS**2)
        points += moves
        squares = points[1] ** 2 + points[2] ** 2
        outside = np.flatnonzero(squares > RADIUS**2)
        mirror = 2 * RADIUS / np.sqrt(squares[outside]) - 1
        points[1:, outside] *= mirror
        squares[outside] *= mirror**2
        is_free = points[0] < LENGTH
        absorbed[step] = len(is_free) - np.count_nonzero(is_free)
        if absorbed[step]:
            points = points.compress(is_free, axis=1)
            squares = squares[is_free]
    return absorbed.cumsum()[[round(time / STEP) - 1 for time in TIMES]] / molecules


def kernel_walk(molecules: int) -> np.ndarray:
    return ml.channel_response(END, TIMES, molecules=molecules, threads=1).fraction.ravel()


def exact_curve() -> np.ndarray:
    """Of 1,000 times, with nothing in the cache."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MIMOLINK_CACHE"] = folder
        return ml.channel_response(END, np.arange(1, 1001) * TIMES[-1] / 1000).fraction.ravel()


def main() -> None:
    kernel_walk(10)
    exact_curve()
    rounds = []
    for _ in range(ROUNDS):
        loop, looped = timed(numpy_walk, LOOP_MOLECULES)
        kernel, walked = timed(kernel_walk, KERNEL_MOLECULES)
        rounds.append((loop, kernel, timed(exact_curve)[0]))
    loop, kernel, exact = (statistics.median(column) for column in zip(*rounds, strict=True))
    loop_rate = LOOP_MOLECULES / loop
    kernel_rate = KERNEL_MOLECULES / kernel
    print(f"Exact:      F = {ml.channel_response(END, TIMES).fraction.ravel().round(4)}")
    print(f"NumPy loop: F = {looped.round(4)} {loop_rate:12,.0f} molecules/s")
    print(f"Kernel:     F = {walked.round(4)} {kernel_rate:12,.0f} molecules/s")
    print(f"The kernel is {kernel_rate / loop_rate:.0f}× as fast. Target: {TARGET}×, goal: {GOAL}×")
    print(f"1,000 exact times: {exact:.2f} s. The loop, {LOOP_MOLECULES:,} molecules: {loop:.2f} s")


if __name__ == "__main__":
    main()
