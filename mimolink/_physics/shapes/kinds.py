"""Every kind of shape. The walk compiles the code of each, and looks at them in this order."""

from mimolink._physics.shapes.ball import Ball
from mimolink._physics.shapes.box import Box
from mimolink._physics.shapes.cylinder import Cylinder
from mimolink._physics.shapes.plane import Plane
from mimolink._physics.shapes.sector import Sector
from mimolink._physics.shapes.shape import Shape
from mimolink._physics.shapes.span import Ring, Stretch

SHAPES: tuple[type[Shape], ...] = (Ball, Plane, Box, Sector, Cylinder, Stretch, Ring)
