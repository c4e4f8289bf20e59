"""How a transmitter or a sphere moves."""

from typing import Any, NamedTuple

from mimolink._physics.shapes.shape import Vector


class Motion(NamedTuple):
    diffusion: float = 0.0
    """In µm²/s."""
    velocity: Vector = (0.0, 0.0, 0.0)
    """In µm/s."""

    @classmethod
    def of(cls, keys: object) -> "Motion":
        """From the keys `diffusion` and `velocity`, where there are any."""
        diffusion = getattr(keys, "diffusion", None) or 0.0
        return cls(diffusion, getattr(keys, "velocity", None) or (0.0, 0.0, 0.0))

    @property
    def moves(self) -> bool:
        return bool(self.diffusion or any(self.velocity))

    def keys(self) -> dict[str, Any]:
        keys: dict[str, Any] = {}
        if self.diffusion:
            keys["diffusion"] = self.diffusion
        if any(self.velocity):
            keys["velocity"] = list(self.velocity)
        return keys


STILL = Motion()
