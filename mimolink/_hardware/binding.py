"""Puts real devices behind the agents' ports, and the virtual tabletop behind the rest."""

import contextlib
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, Self

import numpy as np
import simpy

from mimolink._base.arrays import Ints
from mimolink._base.errors import InputError, warn
from mimolink._hardware.bench import Bench
from mimolink._hardware.devices_in_use import Devices
from mimolink._hardware.dispatcher import Dispatcher
from mimolink._hardware.overlay import Overlay, vapour_only
from mimolink._hardware.rig import SIMULATED, LineSensor, Rig
from mimolink._measured.measured_channel import MeasuredChannel
from mimolink._modem.interfaces import Samples
from mimolink._ports.waveform_world import SprayPort, WaveformWorld
from mimolink._ports.world import ChannelSetup, NozzlePort, SampleQueue, World, join_samples
from mimolink._tabletop.tabletop_channel import TabletopChannel, check_timing, checked_model
from mimolink._tabletop.tabletop_world import (
    TabletopWorld,
    largest_spray,
    lead_in_for,
)

Side = Literal["both", "transmitter", "receiver"]

_COLLECT_EVERY = 0.1
_DEFAULT_LATENESS = 0.2
"""Of a slot."""
_LOOK_AHEAD = 600.0
"""Seconds for which the link's sprays go on, however long the receiving side is held up."""


def connect(
    rig: Rig,
    channel: TabletopChannel | MeasuredChannel,
    setup: ChannelSetup,
    *,
    side: Side = "both",
    bench: Bench | None = None,
) -> "RigWorld":
    """A world that runs in real time. No port is opened until it is entered."""
    nozzles = len(setup.scene.transmitters)
    sensors = len(setup.scene.centers)
    if len(rig.sensors) > sensors:
        raise InputError(
            f"rig.sensors names {len(rig.sensors)} ports, and the geometry has {sensors} sensors. "
            "Remove the spare ones, or raise geometry.antennas."
        )
    if len(rig.nozzles or ()) > nozzles:
        raise InputError(
            f"rig.nozzles has {len(rig.nozzles or ())} entries, and the geometry has {nozzles} "
            "nozzles. Remove the spare ones, or raise geometry.antennas."
        )
    if rig.lateness is not None and rig.lateness > setup.symbol_time / 2:
        raise InputError(
            f"rig.lateness ({rig.lateness:g} s) is over half a slot, so sprays could bunch. "
            f"Set it to {setup.symbol_time / 2:g} or less."
        )
    if side == "transmitter":
        if rig._nozzles_on(SIMULATED, nozzles):
            raise InputError("the transmitter alone needs its port. Give --transmitter PORT.")
        rig = rig.replace(sensors=())
        sensors = 0
    elif side == "receiver":
        if len(rig._real_links) < sensors:
            raise InputError(f"the receiver alone needs {sensors} ports. Give --sensor for each.")
        rig = rig.replace(transmitter=SIMULATED, nozzles=None)
        nozzles = 0
    check_timing(channel.spray_time, setup.symbol_time)
    return RigWorld(rig, channel, setup, (nozzles, sensors), bench or Bench())


class RigWorld(World):
    """A world in real time, in which each nozzle and each sensor is real or simulated.

    Simulated sensors read a virtual tabletop on which every nozzle sprays. Real sensors also get
    the vapour of the simulated nozzles, from a second tabletop without noise.
    """

    sampled = True
    live = True

    def __init__(
        self,
        rig: Rig,
        channel: TabletopChannel | MeasuredChannel,
        setup: ChannelSetup,
        counts: tuple[int, int],
        bench: Bench,
    ) -> None:
        nozzles, sensors = counts
        self.watch: Callable[[float, Sequence[Samples]], None] | None = None
        """Told the time and the new samples about ten times a second, for a live view."""
        self.give_up_at = math.inf
        self.lead_in = lead_in_for(setup.symbol_time) if sensors else 0.0
        self.largest_release = largest_spray(channel.spray_time, setup)
        self._rig = rig
        self._bench = bench
        self._spray_time = channel.spray_time
        self._symbol_time = setup.symbol_time
        self._devices = Devices(rig, bench)
        lateness = rig.lateness or _DEFAULT_LATENESS * setup.symbol_time
        self._dispatcher = Dispatcher(
            self._devices.driver, bench, setup.symbol_time, lateness, self._devices.spray
        )
        self._reached = -math.inf
        self._early: dict[int, Samples] = {}
        self._queues = [SampleQueue() for _ in range(sensors)]
        self.sensors = self._queues

        real = rig._real_links
        simulated = rig._nozzles_on(SIMULATED, nozzles)
        self._table: WaveformWorld | None = None
        self._vapour: TabletopWorld | None = None
        self._overlays: dict[int, Overlay] = {}
        if len(real) < sensors:
            self._table = channel.connect(setup)
        if real and simulated:
            if isinstance(channel, MeasuredChannel):
                raise InputError(
                    "a measured channel is in its recording's unit, so simulated nozzles cannot "
                    "add to a real sensor's readings. Name rig.transmitter, or use "
                    "`mimolink rig receive`."
                )
            model = vapour_only(checked_model(channel, setup.scene))
            self._vapour = TabletopWorld(model, channel.spray_time, setup)
            self._overlays = {link: Overlay(model) for link in real}

        def ports_of(nozzle: int) -> list[NozzlePort]:
            own = SprayPort(
                partial(self._dispatcher.schedule, nozzle), channel.spray_time / setup.molecules
            )
            worlds = [self._table, self._vapour if nozzle in simulated else None]
            virtual = [world.nozzles[nozzle] for world in worlds if world is not None]
            return virtual if nozzle in simulated else [own, *virtual]

        self.nozzles = [_NozzleFanOut(ports_of(nozzle)) for nozzle in range(nozzles)]
        self.origin = self._describe()

    def __enter__(self) -> Self:
        self._devices.open(len(self.nozzles), self._spray_time, self._symbol_time)
        try:
            self.origin = self._describe()
            self._dispatcher.start()
            if self._overlays:
                warn(
                    "the nozzles are simulated, so their vapour is added to the real sensors' "
                    "readings by the model. To measure real sprays, name rig.transmitter or use "
                    "`mimolink rig receive`."
                )
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *failure: object) -> None:
        self._dispatcher.stop()
        with self._dispatcher.lock:
            self._devices.driver.__exit__()
        self.watch = None
        self.slots_begun = self._dispatcher.slots_begun
        if (epoch := self._dispatcher.epoch) < math.inf:
            # Past the last sample to have arrived, so that the overlays hold none back.
            with contextlib.suppress(InputError):
                self._collect(self._bench.now() - epoch + (0.1 if self._overlays else 0.0))
        self._devices.report_trouble()

    def is_in_volts(self, link: int) -> bool:
        entry = self._rig.sensors[link] if link < len(self._rig.sensors) else SIMULATED
        return isinstance(entry, str) or (isinstance(entry, LineSensor) and bool(entry.scale))

    def look_ahead(self, block: int) -> int:
        return math.ceil(_LOOK_AHEAD / self._symbol_time)

    def clock(self) -> simpy.Environment:
        return _PacedEnvironment(-self.lead_in, self._wait_until)

    def advance(self, slot: int) -> None:
        self._collect(slot * self._symbol_time)
        self.exhausted = slot * self._symbol_time >= self.give_up_at

    def _describe(self) -> str:
        if not self._rig.is_physical:
            return self._table.origin if self._table else TabletopWorld.origin
        nozzles = self._rig._nozzles_on(SIMULATED, len(self.nozzles))
        simulated = [f"nozzle {number}" for number in nozzles]
        simulated = ["nozzles"] if nozzles and len(nozzles) == len(self.nozzles) else simulated
        real = self._rig._real_links
        simulated += [f"sensor {n}" for n in range(len(self.sensors)) if n not in real]
        origin = self._devices.origin
        return f"{origin}, with simulated {' and '.join(simulated)}" if simulated else origin

    def _wait_until(self, time: float) -> None:
        """Wait for the run's time, collecting samples meanwhile. The first call sets time 0."""
        dispatcher = self._dispatcher
        if dispatcher.epoch == math.inf:
            dispatcher.wait_until(self._bench.now())
            dispatcher.epoch = self._bench.now() + max(self.lead_in, _COLLECT_EVERY)
        while self._reached < time:
            self._reached = min(time, self._bench.now() - dispatcher.epoch + _COLLECT_EVERY)
            dispatcher.wait_until(dispatcher.epoch + self._reached)
            if self._reached < time:  # at a slot's edge, the sprays come first
                self._collect(self._reached)

    def _collect(self, time: float) -> None:
        """Put each sensor's samples up to `time`, real or simulated, into its queue."""
        for world in filter(None, (self._table, self._vapour)):
            world.advance_to(time)
        simulated = self._table.read() if self._table else []
        vapour = self._vapour.read() if self._vapour else []
        with self._dispatcher.lock:
            for link, samples in self._devices.take().items():
                self._early[link] = join_samples([self._early.get(link, join_samples([])), samples])
        fresh = []
        for link, queue in enumerate(self._queues):
            samples = self._due(link, time) if link in self._early else simulated[link]
            if link in self._overlays:
                samples = self._overlays[link].mix(samples, vapour[link])
            queue.put(samples.times, samples.values)
            fresh.append(samples)
        if self.watch is not None:
            self.watch(time, fresh)

    def _due(self, link: int, time: float) -> Samples:
        """Agents that have fallen behind get no samples from their own future."""
        held = self._early[link]
        times = (held.times - self._dispatcher.epoch).round(6)
        first, end = np.searchsorted(times, [-self.lead_in, time + _COLLECT_EVERY])
        self._early[link] = Samples(held.times[end:], held.values[end:])
        return Samples(times[first:end], held.values[first:end])


class _NozzleFanOut:
    """Passes each release to the real nozzle and to its twins on the virtual tabletops."""

    def __init__(self, ports: Sequence[NozzlePort]) -> None:
        self._ports = ports

    def release(self, first_slot: int, amounts: Ints) -> None:
        for port in self._ports:
            port.release(first_slot, amounts)


class _PacedEnvironment(simpy.Environment):
    """Real time, spent serving the boards. SimPy's own real-time clock sleeps instead."""

    def __init__(self, initial_time: float, wait_until: Callable[[float], None]) -> None:
        super().__init__(initial_time)
        self._wait_until = wait_until

    def step(self) -> None:
        if math.isfinite(due := self.peek()):
            self._wait_until(due)
        super().step()
