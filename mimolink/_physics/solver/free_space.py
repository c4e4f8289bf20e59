"""Passive boxes and balls in open fluid, or beside one wall: a Gaussian, integrated over each.

Nothing here scatters but the wall, which gives each source a mirror image. A box's share is a
product of one factor for each axis. A ball's depends only on how far the Gaussian's centre is from
its own. Species that diffuse alike multiply that by the entry of exp(Qt) that leads to the product.
"""

import math
from dataclasses import dataclass

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._physics.clearance import least_gap
from mimolink._physics.scene import Scene
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.box import Box
from mimolink._physics.shapes.plane import Plane
from mimolink._physics.shapes.shape import TOUCHING
from mimolink._physics.solver.contour import DEVIATIONS, EARLIEST, NEGLIGIBLE, time_to_cross
from mimolink._physics.solver.pieces import FOREVER, Table
from mimolink._physics.solver.refusal import TOLERANCE
from mimolink._physics.solver.species import Species, products_of

_MOST_INTERVALS = 20_000
_NARROW = 1e-4
"""In standard deviations. A narrower source is taken as a point."""


def has_passive_box(scene: Scene) -> bool:
    return any(isinstance(surface.shape, Box) for surface in scene.surfaces)


def lack_in_free_space(scene: Scene) -> str | None:
    """What there is no closed form for, if anything. `FreeSpace.of` takes the other scenes."""
    named = list(zip(scene.surfaces, scene.surface_names, strict=True))
    balls = [surface.shape for surface in scene.surfaces if isinstance(surface.shape, Ball)]
    for surface, name in named:
        shape = surface.shape
        if surface.is_passive and isinstance(shape, Ball | Box):
            continue
        if name != "wall 0" or not isinstance(shape, Plane):
            return f"a passive box goes only with other passive regions and one wall, not {name}"
        if surface.kind == "partial" or np.count_nonzero(shape.direction) > 1:
            return "beside a passive box, a wall must face along an axis, and reflect or absorb"
        if any(least_gap(ball, shape) < -TOUCHING * ball.radius for ball in balls):
            return "the wall cuts into a passive ball"
    for number, source in enumerate(scene.sources):
        if isinstance(source.shape, Ball) or (source.shape and balls):
            return f"it has no closed form for transmitter {number} with both a ball and a box"
    if any(
        (Species.of(scene, each, 1.0, 1.0).diffusions != 1).any() for each in products_of(scene)
    ):
        return "with a passive box, species that react must have the same diffusion"
    return None


@dataclass(frozen=True, eq=False)
class FreeSpace:
    """Lengths are in µm, and D = 1. It has a `Problem`'s times, but needs no transform."""

    regions: tuple[Ball | Box, ...]
    """Without what the wall cuts off."""
    images: tuple[tuple[int, Floats], ...]
    """A sign and the centres [transmitter, xyz]: of the sources, and then of their images."""
    half_widths: Floats
    """[transmitter, xyz]"""
    flow: Floats
    species: Species
    seconds: float
    first: float
    extent: float
    """No part of a region is farther than this from any source or image."""
    onset = 0.0
    tolerance = TOLERANCE
    difficulty = "the flow is too strong"

    @classmethod
    def of(cls, scene: Scene, product: int | None) -> "FreeSpace":
        regions = [s.shape for s in scene.surfaces if isinstance(s.shape, Ball | Box)]
        images = [(1, scene.transmitters)]
        wall = scene.surfaces[-1]
        if isinstance(wall.shape, Plane):
            regions = [_in_front(region, wall.shape) for region in regions]
            heights = wall.shape.distance(scene.transmitters)
            mirrored = scene.transmitters - 2 * np.outer(heights, wall.shape.direction)
            images.append((-1 if wall.reactivity else 1, mirrored))
        shapes = [source.shape for source in scene.sources]
        halves = np.array([s.half_widths if isinstance(s, Box) else np.zeros(3) for s in shapes])
        reaches = np.linalg.norm(halves, axis=1)
        flow = np.array(scene.flow) / scene.diffusion
        first = time_to_cross(max(float((scene.gaps - reaches).min()), 0.0), math.hypot(*flow), 1.0)
        apart = np.linalg.norm(scene.centers[:, None] - images[-1][1], axis=2)
        return cls(
            regions=tuple(regions),
            images=tuple(images),
            half_widths=halves,
            flow=flow,
            species=Species.of(scene, product, 1.0, 1 / scene.diffusion),
            seconds=1 / scene.diffusion,
            first=max(first, EARLIEST),
            extent=float(apart.max() + 2 * scene.radii.max() + reaches.max()),
        )

    @property
    def key(self) -> tuple[object, ...]:
        images = [(sign, centers.tolist()) for sign, centers in self.images]
        arrays = (self.half_widths.tolist(), self.flow.tolist())
        return "free space", self.regions, images, *arrays, self.species.key

    @property
    def links(self) -> tuple[int, int]:
        return len(self.regions), len(self.half_widths)

    @property
    def slowest(self) -> float:
        return self.species.slowest(self.extent**2, np.ones(len(self.species.unbinding)))

    def decade(self, number: int) -> Table:
        """The curves from `first` × 10^number to ten times that, or their limit."""
        first = self.first * 10.0 ** min(number, 200)
        speed = math.hypot(*self.flow)
        if number == FOREVER or speed * first - DEVIATIONS * math.sqrt(2 * first) > self.extent:
            return Table.constant(np.zeros(self.links), NEGLIGIBLE)
        # The flow moves the Gaussian by a standard deviation while √t grows by 0.7 / speed.
        intervals = 16 + math.ceil(2 * speed * math.sqrt(first))
        if intervals > _MOST_INTERVALS:
            return Table.constant(np.zeros(self.links), math.inf)
        edges = first * np.linspace(1, math.sqrt(10), intervals + 1) ** 2
        table = Table.of(self._curves, edges, 0.0)
        error = float(np.abs(table.at(edges) - self._curves(edges)).max())
        return Table(edges, table.coefficients, error + NEGLIGIBLE)

    def _curves(self, times: Floats) -> Floats:
        from scipy.linalg import expm

        deviations = np.sqrt(2 * times)[:, None]
        shares = np.zeros((len(times), *self.links))
        for sign, centers in self.images:
            drifted = centers + np.outer(times, self.flow)[:, None]
            for number, region in enumerate(self.regions):
                if isinstance(region, Ball):
                    distances = np.linalg.norm(drifted - region.center, axis=2)
                    share = _in_ball(region.radius / deviations, distances / deviations)
                else:
                    share = self._in_box(region, drifted, deviations[:, :, None])
                shares[:, number] += sign * share
        alive = expm(times[:, None, None] * self.species.generator)[:, 0, self.species.product]
        return np.asarray(shares * alive[:, None, None])

    def _in_box(self, box: Box, centers: Floats, deviations: Floats) -> Floats:
        halves = self.half_widths / deviations
        below_high = _below((box.high - centers) / deviations, halves)
        return np.asarray((below_high - _below((box.low - centers) / deviations, halves)).prod(-1))


def _in_front(region: Ball | Box, wall: Plane) -> Ball | Box:
    if isinstance(region, Ball):
        return region
    normal = np.array(wall.direction)
    low = np.where(normal > 0, np.maximum(region.low, wall.point), region.low)
    high = np.where(normal < 0, np.minimum(region.high, wall.point), region.high)
    return Box(tuple(low.tolist()), tuple(high.tolist()))


def _density(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def _in_ball(radius: Floats, distance: Floats) -> Floats:
    """The chance that a standard normal vector lies in a ball whose centre is so far away."""
    from scipy.special import exprel, ndtr

    between = ndtr(radius - distance) - ndtr(-radius - distance)
    rounded_off = 2 * radius * _density(radius - distance) * exprel(-2 * radius * distance)
    return np.asarray(between - rounded_off)


def _below(z: Floats, half: Floats) -> Floats:
    """The chance that a standard normal number, plus an even draw within ±half, is below z."""
    from scipy.special import ndtr

    def blur(at: Floats) -> Floats:
        """The integral of the normal distribution function, less that of a step."""
        return np.asarray(_density(at) - np.abs(at) * ndtr(-np.abs(at)))

    wide = np.maximum(half, _NARROW)
    ramp = np.clip((z + wide) / (2 * wide), 0, 1)
    return np.where(half < _NARROW, ndtr(z), ramp + (blur(z + wide) - blur(z - wide)) / (2 * wide))
