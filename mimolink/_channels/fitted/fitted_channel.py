"""The channel of the paper's simulations."""

import functools
import os
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from mimolink._base.arrays import Floats
from mimolink._base.errors import InputError
from mimolink._channels.counting import DrawnChannel
from mimolink._channels.fitted.model_file import VERSION, ChannelModel, load_model
from mimolink._files.models import KeptModel
from mimolink._files.toml import check_version
from mimolink._physics.extensions import extension_of
from mimolink._physics.scene import Scene


def _model(given: Any) -> str | ChannelModel | None:
    given = getattr(given, "_model", given)  # the result of `fit`
    if isinstance(given, Mapping):  # the same, as a log keeps it
        check_version(given, VERSION, "the model")
        return ChannelModel(**given)
    if isinstance(given, str | os.PathLike):
        return given if isinstance(given, KeptModel) else str(os.fspath(given))
    if given is None or isinstance(given, ChannelModel):
        return given
    raise InputError(f"expected a model's name, its file or a fit, got {given!r:.60}.")


def _dump(model: Any) -> Any:
    if isinstance(model, ChannelModel):
        return model.model_dump(exclude_none=True)
    return model and str(model)


class FittedChannel(DrawnChannel):
    """Draws counts from the fitted form of Koo et al. (2016).

    F(t) = b1 · r/(d + r) · erfc(d / ((4D)^b2 · t^b3)), for a receiver of radius r at a gap d. The
    coefficients hold only in µm and s, and for the geometry that they were fitted to.

    Parameters
    ----------
    model : str, Path or ChannelFit, default None
        A bundled model's name, a model file, or what `fit_channel` returned. Without it, the
        scenario's own geometry is fitted.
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
    >>> scenario = ml.load("paper", channel=ml.FittedChannel(model="koo2016"))
    >>> ml.channel_response(scenario, 0.08).fraction[0, 0, 0].round(4).item()
    0.2939
    """

    kind: ClassVar[str] = "fitted"

    model: Annotated[Any, PlainValidator(_model), PlainSerializer(_dump)] = None

    def fractions(self, scene: Scene, times: Floats) -> Floats:
        """F_ij(t), the share absorbed by each time: [time, receiver, transmitter]."""
        from mimolink._channels.fitted.extrapolation import warn_if_extrapolated
        from mimolink._channels.fitted.form import model_fractions, require_a_form

        require_a_form(scene)
        model = self._named(scene) or _own_model(scene._copy())
        model.warn_if_poor()
        warn_if_extrapolated(model, float(np.max(times, initial=0.0)))
        fractions = model_fractions(scene, np.array(model.coefficients), times)
        totals = fractions.sum(axis=1)
        if (totals > 1 + 1e-6).any():
            when, source = np.argwhere(totals > 1 + 1e-6)[0]
            raise InputError(
                f"the fitted model has more molecules of transmitter {source} absorbed by "
                f"{times[when]:g} s than were released. Check its coefficients, shorten "
                'channel.memory, or use channel.kind = "exact".'
            )
        return fractions

    def _check(self, scene: Scene) -> None:
        if extension_of(scene) or not scene.has_only_absorbing_spheres:
            from mimolink._channels.fitted.form import require_a_form

            require_a_form(scene)
        self._named(scene)

    def _named(self, scene: Scene) -> ChannelModel | None:
        if self.model is None:
            return None
        named = isinstance(self.model, str)
        model: ChannelModel = load_model(self.model) if named else self.model
        model.require_scene(scene, f"the model {self.model!r}" if named else "the model")
        return model


@functools.lru_cache(maxsize=8)
def _own_model(scene: Scene) -> ChannelModel:
    from mimolink._channels.curves import Recipe
    from mimolink._channels.fitted.fitting import fit_scene

    return fit_scene(scene, Recipe(method="best", threads=1))[0]
