"""What a user's own detector, channel, modulation or code offers. None need inherit from these."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from mimolink._agents.agent import Agent
from mimolink._base.arrays import Array, Floats
from mimolink._base.settings import Settings
from mimolink._modem.interfaces import Decisions, LinkInfo, Readings
from mimolink._physics.shapes.plane import Wall
from mimolink._physics.shapes.sphere_keys import Sphere
from mimolink._ports.world import ChannelSetup


class Detector(Protocol):
    """What a detector of your own offers: `decide`, and perhaps the members below.

    A block may hold one whole symbol or thousands, and the answers must not depend on that. Check
    with `run(..., block=1)`. Nothing that a detector is given leads to the payload, the seed or the
    running channel.

    Notes
    -----
    Optional members:

    - `start(link: LinkInfo)` is called before each run, to set up or reset. If it returns an
      object, that one does the deciding.
    - `flush()` returns the decisions left at the end, if `decide` holds slots back.
    - `patience` asks for up to 256 slots of listening after the frame, for pulses that arrive late.
    - `latency` is how many slots a decision may lag, for a relay to wait. Without it, `patience`.

    Examples
    --------
    >>> import mimolink as ml
    >>> class Above:
    ...     def decide(self, readings: ml.Readings) -> ml.Decisions:
    ...         return ml.Decisions(readings.values >= 120, readings.values, 120)
    >>> ml.run(ml.load("paper", link={"bits": 500}, detector=Above())).ber < 0.05
    True
    """

    @abstractmethod
    def decide(self, readings: Readings, /) -> Decisions | ArrayLike:
        """The oldest symbols not yet decided, as [symbol, stream], plain or as `Decisions`."""


class Channel(Protocol):
    """A channel of your own that moves the molecules itself, in `transmit`.

    The receivers add their noise afterwards. Each further species runs on a deep copy, with its own
    scene and seed, and `setup.scene.species` says which it is.

    Notes
    -----
    Optional members:

    - `start(setup: ChannelSetup)` is called before each run. If it returns an object, that one
      transmits.
    - `fractions` and `memory`, as for a `ResponseChannel`, serve curves, fits, the theory and the
      detectors that need taps.
    - `sampling` is "poisson", "binomial" or "multinomial", if `transmit` draws its counts so.
      Without it the theory gives no variances or error rates.

    Examples
    --------
    >>> import numpy as np
    >>> import mimolink as ml
    >>> class Halving:
    ...     def transmit(self, amounts: np.ndarray) -> np.ndarray:
    ...         return amounts // 2
    >>> ml.run(ml.load("paper", link={"bits": 100}, channel=Halving(), detector="fixed")).errors
    0
    """

    @abstractmethod
    def transmit(self, amounts: Array, /) -> ArrayLike:
        """From the next releases [slot, transmitter] to counts [slot, receiver], in molecules."""


class ChannelScene(Protocol):
    """The geometry and the medium, as a channel is given them. It is the channel's own copy.

    Examples
    --------
    >>> import mimolink as ml
    >>> class Curious:
    ...     def start(self, setup: ml.ChannelSetup) -> ml.Channel:
    ...         scene: ml.ChannelScene = setup.scene
    ...         print(scene.gaps[0, 0], scene.diffusion)
    ...         return ml.ExactChannel().start(setup)
    >>> result = ml.run(ml.load("paper", link={"bits": 9}, channel=Curious(), detector="fixed"))
    2.0 50.0
    """

    @property
    def transmitters(self) -> Floats:
        """[transmitter, xyz]: the sources, in µm."""

    @property
    def centers(self) -> Floats:
        """[receiver, xyz], in µm."""

    @property
    def radii(self) -> Floats:
        """[receiver], in µm."""

    @property
    def gaps(self) -> Floats:
        """[receiver, transmitter]: from each source to each sphere's surface, in µm."""

    @property
    def diffusion(self) -> float:
        """D, in µm²/s."""

    @property
    def flow(self) -> tuple[float, float, float]:
        """The drift, in µm/s."""

    @property
    def degradation(self) -> float:
        """The rate of decay, in 1/s."""

    @property
    def species(self) -> str:
        """The name of this scene's species. It is empty if the scenario names none."""

    @property
    def reactivities(self) -> Floats:
        """[receiver]: k for this species, in µm/s, from 0 to inf. A passive one has 0."""

    @property
    def passive(self) -> Array:
        """[receiver]: whether it is transparent, and counts the molecules inside it."""

    @property
    def obstacles(self) -> tuple[Sphere, ...]:
        """The bodies, transmitters' included. Each has its `reactivity` as a number."""

    @property
    def walls(self) -> tuple[Wall, ...]:
        """Each has a `normal` of length 1, and its `reactivity` as a number."""

    @property
    def enclosure(self) -> Sphere | None:
        """The sphere around everything, if there is one, with its `reactivity` as a number."""


class ResponseChannel(Protocol):
    """A channel of your own that gives only its mean response, in `fractions`.

    The molecules are then drawn as for `ExactChannel`. F must lie within 0 to 1, and may fall only
    at a passive receiver.

    Notes
    -----
    An attribute `memory` limits the past slots whose molecules still arrive. In place of
    `fractions`, an attribute `taps` may give the chance that a molecule arrives, as [lag, receiver,
    transmitter].

    Examples
    --------
    >>> import numpy as np
    >>> import mimolink as ml
    >>> class Exponential:
    ...     def fractions(self, scene: ml.ChannelScene, times: np.ndarray) -> np.ndarray:
    ...         return 0.4 * (1 - np.exp(-times[:, None, None] / 0.04)) * np.eye(len(scene.radii))
    >>> round(ml.theory(ml.load("paper", channel=Exponential())).sir, 3)  # e² − 1
    6.389
    """

    @abstractmethod
    def fractions(self, scene: ChannelScene, times: Floats, /) -> ArrayLike:
        """F_ij(t) as [time, receiver, transmitter], at `times` in seconds."""


class Modulation(Protocol):
    """What a modulation of your own offers: `amounts`, and perhaps the members below.

    Symbol s carries the bits of `s ^ (s >> 1)`, the highest first.

    Attributes
    ----------
    amounts : array
        What each symbol releases: [symbol, slot, nozzle, species], of which the later axes may be
        left out. It is scaled so that its largest entry is `link.molecules`. The number of symbols
        is a power of two.

    Notes
    -----
    Optional members, the last two for one that keeps state:

    - `species` names the one that a table of one species releases. Without it, the first.
    - `start(link: LinkInfo)` is called before each run, as for a `Detector`.
    - `modulate(symbols)` goes from the next [symbol, stream] to whole molecules [slot, nozzle], or
      [slot, nozzle, species]. It sees each symbol once and in order, the pilot's too. Detectors
      still go by `amounts`.

    Examples
    --------
    >>> import mimolink as ml
    >>> class Manchester:
    ...     amounts = ((0, 1), (1, 0))
    >>> scenario = ml.load("paper", link={"sequence": ["10", "00"]}, modulation=Manchester())
    >>> ml.run(scenario.replace(detector="largest"), arrays=True).arrays.releases[:, 0].tolist()
    [500, 0, 0, 500]
    """

    # A property lets any array-like through, but at run time it would stop a subclass's assignment.
    if TYPE_CHECKING:

        @property
        def amounts(self) -> ArrayLike: ...


class Code(Protocol):
    """What a block code of your own offers. Each word must stand alone.

    Attributes
    ----------
    k : int
        Information bits in a word.
    n : int
        Channel bits in a word.

    Examples
    --------
    >>> import numpy as np
    >>> import mimolink as ml
    >>> class Thrice:
    ...     k, n = 1, 3
    ...     def encode(self, bits: np.ndarray) -> np.ndarray:
    ...         return np.repeat(bits, 3, axis=1)
    ...     def decode(self, soft: np.ndarray) -> np.ndarray:
    ...         return soft.sum(axis=1, keepdims=True) > 0
    >>> result = ml.run(ml.load("paper", link={"bits": 100}, code=Thrice(), detector="dfe"))
    >>> result.slots, result.errors
    (300, 0)
    """

    if TYPE_CHECKING:

        @property
        def k(self) -> int: ...

        @property
        def n(self) -> int: ...

    @abstractmethod
    def encode(self, bits: Array, /) -> ArrayLike:
        """From information bits [word, k] to channel bits [word, n]."""

    @abstractmethod
    def decode(self, soft: Floats, /) -> ArrayLike:
        """From soft values [word, n], of which a positive one speaks for a 1, to bits [word, k].

        A run tries it on words with no error, and warns if it gets those wrong.
        """


class _StartsDetector(Protocol):
    def start(self, link: LinkInfo, /) -> Detector: ...


class _StartsChannel(Protocol):
    def start(self, setup: ChannelSetup, /) -> Channel: ...


class _HasTaps(Protocol):
    @property
    def taps(self) -> ArrayLike: ...


_Table: TypeAlias = Settings | Mapping[str, Any] | None


class Sections(TypedDict, total=False):
    """The arguments of a scenario, so that a type checker holds each to its protocol."""

    seed: int
    medium: _Table
    geometry: _Table
    link: _Table
    channel: _Table | str | Channel | ResponseChannel | _HasTaps | _StartsChannel
    receiver: _Table
    detector: _Table | str | Detector | _StartsDetector
    rig: _Table
    agents: _Table | Agent | Sequence[_Table | Agent]
    species: _Table | Sequence[_Table | str]
    modulation: _Table | str | Modulation
    code: _Table | str | Code
    reactions: _Table | Sequence[_Table]
