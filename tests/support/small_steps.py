"""A walk in a duct with spheres, in small fixed steps. It shares no code with the kernel."""

import numpy as np


def small_step_fractions(scene, times, molecules, step, seed):
    """[time, receiver] from the first transmitter, a point, in a reflecting duct with shear.

    A step is mirrored in a surface that reflects. One that ends outside an absorbing sphere has
    still touched it with the chance exp(−h₀h₁/DΔt), for its two heights. Passive shapes only count.
    """
    rng = np.random.default_rng(seed)
    radius, spread = scene.duct.radius, scene.diffusion * step
    points = np.tile(scene.transmitters[0][:, None], molecules)
    absorbed = np.zeros(len(scene.surfaces))
    found = []
    for count in np.diff(np.rint(np.array([0, *times]) / step).astype(int)):
        for _ in range(count):
            moved = points + np.sqrt(2 * spread) * rng.standard_normal(points.shape)
            squares = (moved[1:] ** 2).sum(axis=0)
            outside = np.flatnonzero(squares > radius**2)
            moved[1:, outside] *= 2 * radius / np.sqrt(squares[outside]) - 1
            both = (points[1:] ** 2 + moved[1:] ** 2).sum(axis=0)
            moved[0] += step * scene.flow[0] * (2 - both / radius**2)
            is_free = np.ones(points.shape[1], bool)
            for number, surface in enumerate(scene.surfaces[:-1]):
                if not surface.is_passive:
                    hits = _meet_sphere(surface, points, moved, spread, rng)
                    absorbed[number] += len(hits)
                    is_free[hits] = False
            points = moved.compress(is_free, axis=1)
        held = [s.is_passive and np.sum(s.shape.distance(points.T) < 0) for s in scene.surfaces]
        found.append((absorbed + held)[: len(scene.radii)] / molecules)
    return np.array(found)


def _meet_sphere(surface, points, moved, spread, rng):
    """The molecules that it absorbs. It moves those that it reflects."""
    center, radius = np.array(surface.shape.center)[:, None], surface.shape.radius
    near = np.flatnonzero(np.abs(moved[0] - center[0]) < radius + 8 * np.sqrt(spread))
    start = np.linalg.norm(points[:, near] - center, axis=0) - radius
    end = np.linalg.norm(moved[:, near] - center, axis=0) - radius
    if surface.reactivity:
        return near[rng.exponential(size=len(near)) > start * end / spread]
    inside = near[end < 0]
    depth = end[end < 0]
    moved[:, inside] = center + (moved[:, inside] - center) * (radius - depth) / (radius + depth)
    return near[:0]
