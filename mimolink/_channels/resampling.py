"""How often a passive receiver's samples see the same molecules, which taps cannot show."""

import math

from mimolink._base.errors import warn
from mimolink._physics.scene import Scene
from mimolink._ports.world import ChannelSetup

_WORTH_A_WARNING = 0.1
"""Of the variance. Near a BER of 1e-2, leaving out this much lowers it by about a fifth."""


def warn_if_samples_correlate(setup: ChannelSetup) -> None:
    scene, count = setup.scene, setup.samples
    if count == 1 or not scene.passive.any():
        return
    radius, spacing = float(scene.radii[scene.passive].max()), setup.symbol_time / count
    extra = 2 * sum(
        (1 - apart / count) * chance_to_stay(scene, radius, apart * spacing)
        for apart in range(1, count)
    )
    if extra > _WORTH_A_WARNING:
        warn(
            f"a passive receiver's {count} samples are so close that they see the same molecules, "
            f"which gives their sum about {1 + extra:.1f} times the variance. This channel draws "
            'them independently, so its error rate is too low. Use channel.kind = "particle", or '
            "fewer receiver.samples."
        )


def chance_to_stay(scene: Scene, radius: float, time: float) -> float:
    """That a molecule anywhere in a ball in open fluid is in it again after a time.

    It is exact in still water. A flow is allowed for roughly, as if the ball were a Gaussian.
    """
    square = radius**2 / (scene.diffusion * time)
    if square < 0.01:  # the full form cancels
        still = square**1.5 / (6 * math.sqrt(math.pi))
    else:
        edge = (1 - 2 / square) * math.exp(-square) + 2 / square - 3
        still = math.erf(math.sqrt(square)) + edge / math.sqrt(math.pi * square)
    swept = (math.hypot(*scene.flow) * time) ** 2 / (4 * (scene.diffusion * time + radius**2 / 5))
    return float(still * math.exp(-swept - scene.degradation * time))
