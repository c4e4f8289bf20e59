"""The channel with the true mean response."""

from typing import ClassVar

from mimolink._base.arrays import Floats
from mimolink._channels.counting import DrawnChannel
from mimolink._physics.extensions import extension_of
from mimolink._physics.scene import Scene


class ExactChannel(DrawnChannel):
    """Draws counts from the exact F_ij(t): the statistics of the particle channel, much faster.

    The tap at lag k is F_ij((k + 1) t_s) − F_ij(k t_s), with F from a multipole solution whose
    estimated error is at most 1e-6.

    Parameters
    ----------
    memory : int or "full", default "full"
        The past slots whose molecules still arrive. Later ones are dropped, which flatters a link.
    sampling : {"multinomial", "binomial"}, default "multinomial"
        A molecule is absorbed once, but "binomial" draws every tap independently, as the paper
        does. A passive receiver's taps are always drawn independently.
    tail : {"pooled", "exact"}, default None
        Without it, a long run pools its faint taps over releases, which changes no count's law by
        more than 1e-3 in total variation. "exact" follows each of their molecules.

    Examples
    --------
    >>> import mimolink as ml
    >>> scenario = ml.load("paper", channel=ml.ExactChannel(memory=4))
    >>> ml.channel_response(scenario, 0.08).fraction[0, 0, 0].round(5).item()
    0.31965
    """

    kind: ClassVar[str] = "exact"

    def fractions(self, scene: Scene, times: Floats) -> Floats:
        """F_ij(t), the share absorbed by each time: [time, receiver, transmitter]."""
        return self._product_fractions(scene, times, None)

    def _product_fractions(self, scene: Scene, times: Floats, product: int | None) -> Floats:
        """Whether a vessel converges shows only in solving it. If not, a walk stands in."""
        from mimolink._channels.curves import Recipe, curves, solver_serves
        from mimolink._channels.exact_response import exact_fractions

        if extension_of(scene) and solver_serves(scene):
            return curves(scene, times, Recipe(method="best", threads=1), product)[0]
        return exact_fractions(scene, times, product)
