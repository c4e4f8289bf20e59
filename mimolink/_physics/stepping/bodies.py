"""The ways of the spheres and the transmitters that move.

Each drifts at its velocity and diffuses, whatever the flow and the molecules do. A solid sphere
that would enter another, or leave the fluid, is put back along the normal: it slides, and pushes
nothing. A moving transmitter is kept in the fluid in the same way, and stops no sphere. A passive
sphere passes through everything but the walls of the fluid, which hold its centre.
"""

import math

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._compiled.jit import jit
from mimolink._physics.scene import Scene
from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.sector import Sector
from mimolink._physics.shapes.span import Stretch
from mimolink._physics.stepping.places import Paths, at_rest, patch_of, raised

_KNOTS_AT_ONCE = 256
_ROUNDS = 8
"""Of putting a body back. In a corner, leaving one surface may mean entering another."""

_MOVER = np.dtype(
    [
        ("body", np.int64),
        *[(axis, np.float64) for axis in "xyz"],  # its centre at time 0
        ("radius", np.float64),  # that keeps its distance from the boundaries
        ("is_passive", np.bool_),
        ("rebound", np.float64),  # 2 for a mirror, as diffusion needs, and 1 for sliding
    ],
    align=True,
)


class Bodies:
    """Their paths are drawn as time goes on, and depend on the seed alone."""

    def __init__(self, scene: Scene, boundaries: Array, step: float, seed: int) -> None:
        self._boundaries = boundaries
        self._random = np.random.default_rng(seed)
        self._movers, axes = _movers(scene)
        motions = [scene.motions[body - 1] for body in self._movers["body"]]
        self._drifts = np.reshape([motion.velocity for motion in motions], (-1, 3)) * axes * step
        diffusions = np.array([motion.diffusion for motion in motions])
        self._deviations = np.sqrt(2 * step * diffusions)[:, None] * axes
        sectors = [getattr(surface.shape, "index", 0) for surface in scene.surfaces]
        self._wholes = np.arange(1 + len(scene.motions))
        self._wholes[1:][: len(sectors)] -= sectors
        """For each body, the one that moves for it: a sphere's first sector."""
        self.paths = Paths(np.zeros((1, 1 + len(scene.motions), 3)), 0, step)

    @property
    def move(self) -> bool:
        return len(self._movers) > 0

    def cover(self, begin: float, end: float) -> None:
        """Let `paths` hold this stretch of time, and forget what came before it."""
        offsets, first, step = self.paths
        missing = math.floor(end / step) + 4 - (first + len(offsets))
        if missing <= 0 or not self.move:
            return
        knots = _KNOTS_AT_ONCE * math.ceil(missing / _KNOTS_AT_ONCE)
        passed = min(max(math.floor(begin / step) - 1 - first, 0), len(offsets) - 1)
        offsets = np.concatenate([offsets[passed:], np.zeros((knots, *offsets.shape[1:]))])
        normals = self._random.standard_normal((knots, *self._drifts.shape))
        moves = self._drifts + self._deviations * normals
        _follow(offsets[-knots - 1 :], moves, self._movers, self._boundaries)
        self.paths = Paths(offsets, first + passed, step)

    def offsets_at(self, time: float) -> Floats:
        """[body, xyz]"""
        offsets, first, step = self.paths
        if not self.move:
            return np.asarray(offsets[0])
        knot, part = divmod(time / step, 1)
        before, after = offsets[int(knot) - first :][:2]
        return np.asarray(before + part * (after - before))[self._wholes]


def _movers(scene: Scene) -> tuple[Array, Floats]:
    """The rows of `_MOVER`, and [mover, xyz]: 1 along the axes on which each is free."""
    rows = []
    axes = []
    shapes = [surface.shape for surface in scene.surfaces]
    parts = [*shapes, *(source.shape for source in scene.sources)]
    for number, (shape, motion) in enumerate(zip(parts, scene.motions, strict=True)):
        moves_with_the_first_sector = isinstance(shape, Sector) and shape.index > 0
        if not motion.moves or moves_with_the_first_sector:
            continue
        source = number - len(shapes)
        is_passive = source < 0 and scene.surfaces[number].is_passive
        radius = 0.0
        if shape and isinstance(ball := shape.whole, Ball):
            center = list(ball.center)
            radius = ball.radius * (not is_passive)
        else:
            center = scene.transmitters[source].tolist()
        rows.append((1 + number, *center, radius, is_passive, 1 + bool(motion.diffusion)))
        # A stretch fills the duct's width.
        axes.append((1, 0, 0) if isinstance(shape, Stretch) else (1, 1, 1))
    return np.array(rows, _MOVER), np.reshape(axes, (-1, 3)).astype(np.float64)


@jit(_nrt=False)
def _follow(offsets: Floats, moves: Floats, movers: Array, boundaries: Array) -> None:
    """Fill offsets[1:] from offsets[0], by the free moves [knot, mover, xyz]."""
    for knot in range(len(moves)):
        now = offsets[knot + 1]
        for number in range(len(movers)):
            for axis in range(3):
                now[movers[number].body, axis] = offsets[knot, movers[number].body, axis]
        for number in range(len(movers)):
            mover = movers[number]
            own = now[mover.body]
            move = moves[knot, number]
            x = mover.x + own[0] + move[0]
            y = mover.y + own[1] + move[1]
            z = mover.z + own[2] + move[2]
            for _ in range(_ROUNDS):
                is_clear = True
                for row in range(len(boundaries)):
                    shape = boundaries[row]
                    if shape.body == mover.body or (mover.is_passive and shape.side > 0):
                        continue
                    other = now[shape.body]
                    offset = at_rest(shape, (x - other[0], y - other[1], z - other[2]))
                    patch = patch_of(shape, offset)
                    depth = mover.radius - patch.gap
                    if depth > 1e-9 * (mover.radius + shape.radius + abs(x) + abs(y) + abs(z)):
                        x, y, z = raised((x, y, z), patch, mover.rebound * depth)
                        is_clear = False
                if is_clear:  # a body that stays wedged does not move
                    own[0] = x - mover.x
                    own[1] = y - mover.y
                    own[2] = z - mover.z
                    break
