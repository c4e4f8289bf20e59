"""Reacting species on a line or about one sphere, by finite volumes and a matrix exponential.

It shares nothing with the solver: it works in time, forwards, on a grid.
"""

import numpy as np
from scipy import linalg


def _once(cells, times, edges, start, diffusions, generator, reactivities, unbinding, power):
    faces = np.linspace(*edges, cells + 1)
    width = faces[1] - faces[0]
    volumes = np.diff(faces ** (power + 1)) / (power + 1)
    count = len(diffusions)
    between = np.diff(np.eye(cells), axis=0)
    spreading = -(between.T * faces[1:-1] ** power / width) @ between / volumes
    matrix = linalg.block_diag(
        np.kron(np.diag(diffusions), spreading) + np.kron(np.transpose(generator), np.eye(cells)),
        np.zeros((count, count)),
    )
    for species, (diffusion, k) in enumerate(zip(diffusions, reactivities, strict=True)):
        if k:
            # The surface and half a cell resist in series.
            passing = 1 / (1 / k + width / (2 * diffusion))
            pair = [species * cells, count * cells + species]
            rates = [passing * faces[0] ** power / volumes[0], unbinding * passing / k]
            matrix[np.ix_(pair, pair)] += np.outer([-1, 1], [rates[0], -rates[1]])
    state = np.zeros(len(matrix))
    face = round((start - edges[0]) / width)
    state[face - 1 : face + 1] = 0.5
    states = np.array([linalg.expm(matrix * time) @ state for time in times])
    return states[:, -count:], states[:, :-count].reshape(len(times), count, cells)


def finite_volumes(
    times, edges, start, diffusions, generator, reactivities, unbinding=0.0, power=2, within=None
):
    """[time, species]: what the inner surface holds, or what is free up to the radius `within`.

    The outer surface reflects. `start` and `within` must be faces of a grid of 20 cells. Three
    grids are extrapolated, as Richardson did. The power is 2 about a sphere, and 0 at a plane.
    """
    found = []
    for cells in (20, 40, 80):
        given = (edges, start, diffusions, generator, reactivities, unbinding, power)
        held, free = _once(cells, times, *given)
        if within is not None:
            held = free[:, :, : round(cells * (within - edges[0]) / np.ptp(edges))].sum(axis=2)
        found.append(held)
    return (found[0] - 20 * found[1] + 64 * found[2]) / 45
