"""Boards on the virtual tabletop: valve pins make sprays, and voltages reach the analogue pins."""

from collections import deque
from collections.abc import Callable, Sequence

from mimolink._hardware.measured_volts import MeasuredVolts
from mimolink._hardware.soft_boards import Chip, Edge, SoftPrinter, SoftSensor, SoftTransmitter
from mimolink._physics.scene import Scene
from mimolink._tabletop.model import READING_RATE
from mimolink._tabletop.vapour import Tabletop

STEP = 1 / READING_RATE
BOOTLOADER_TIME = 0.5
_READINGS_AHEAD = 10
_SOFT_SKEWS = (4e-4, 1.5e-3, -1.2e-3)
"""Software boards keep time as badly as ceramic resonators do."""


class VirtualUno:
    """A chip with a bootloader, a resonator that is `skew` fast, and a serial line each way."""

    def __init__(self, chip: Chip, skew: float = 0.0) -> None:
        self.chip = chip
        self.skew = skew
        self.received = bytearray()
        self.sent = bytearray()
        self._booting = 0.0

    def reset(self) -> None:
        self.chip.reset()
        self.sent.clear()
        self._booting = BOOTLOADER_TIME

    def step(self, volts: float) -> list[Edge] | None:
        """What the valves did, or None while the bootloader runs and holds them shut."""
        received = bytes(self.received)
        self.received.clear()
        if self._booting > 0:
            self._booting -= STEP
            return None
        sent, edges = self.chip.run(STEP * (1 + self.skew), received, volts)
        self.sent += sent
        return edges


def software_boards(scene: Scene, prints_lines: bool = False) -> list[VirtualUno]:
    """The transmitter, then the sensors."""
    chips: list[Chip] = [SoftTransmitter(len(scene.transmitters))]
    chips += [
        SoftPrinter() if prints_lines else SoftSensor(number)
        for number in range(len(scene.centers))
    ]
    return [VirtualUno(chip, _SOFT_SKEWS[n % len(_SOFT_SKEWS)]) for n, chip in enumerate(chips)]


class VirtualRig:
    """Runs the transmitter `boards[0]`, the air and the sensor boards together, 4 ms a step."""

    def __init__(
        self, boards: Sequence[VirtualUno], new_table: Callable[[], Tabletop | MeasuredVolts]
    ) -> None:
        self.boards = boards
        self.open_valves: dict[int, float] = {}
        """When each opened."""
        self.steps = 0
        self._new_table = new_table
        self._volts: deque[list[float]] = deque()
        self.clear_air()

    @property
    def time(self) -> float:
        return self.steps * STEP

    def clear_air(self) -> None:
        """Start the tabletop again, with clean air and the seed's first shots."""
        self._table = self._new_table()
        self._table_start = self.time
        self._volts.clear()
        self.open_valves.clear()

    def step(self) -> list[tuple[int, float, float]]:
        """Returns the sprays that ended: (nozzle, when it opened, for how long)."""
        edges = self.boards[0].step(0.0)
        if edges is None:
            edges = [(0.0, nozzle, False) for nozzle in self.open_valves]
        sprays = []
        for offset, nozzle, is_open in edges:
            if is_open:
                self.open_valves[nozzle] = self.time + offset
            elif (opened := self.open_valves.pop(nozzle, None)) is not None:
                seconds = max(self.time + offset - opened, 0.0)
                self._table.spray(nozzle, opened - self._table_start, seconds)
                sprays.append((nozzle, opened, seconds))
        if not self._volts:
            self._volts.extend(self._table.read(_READINGS_AHEAD).tolist())
        for board, volts in zip(self.boards[1:], self._volts.popleft(), strict=True):
            board.step(volts)
        self.steps += 1
        return sprays
