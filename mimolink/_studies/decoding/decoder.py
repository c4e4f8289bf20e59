"""Decoding a recording: its options, and what every kind of result goes through."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mimolink._base import limits
from mimolink._base.arrays import Bits
from mimolink._base.errors import InputError, collecting_warnings, suggest, warn
from mimolink._base.settings import plain_word
from mimolink._base.units import count_option, quantity_option
from mimolink._modem.modulation.schemes import Csk, scaled_table, shares_of
from mimolink._modem.modulation.symbol_table import SymbolTable
from mimolink._modem.packets.packet import PacketFormat
from mimolink._recordings.bit_strings import BitSource
from mimolink._recordings.over_range import without_codes
from mimolink._recordings.raw_samples import is_samples_file, read_samples
from mimolink._recordings.reader import Recording, read_recording
from mimolink._studies.decoding.of_frame import FrameOptions, decode_frame
from mimolink._studies.decoding.of_packets import decode_packets
from mimolink._studies.decoding.outcome import Decoding
from mimolink._studies.decoding.packet_file import PacketSource, read_packets
from mimolink._studies.decoding.request import Links, Request

MOST_LEVELS = 16
_TIMINGS = ("track", "live", "start")


def decode(
    trace: str | Path | Any,
    *,
    symbol_time: float | str,
    pilot: BitSource | None = None,
    symbols: int | None = None,
    truth: BitSource | None = None,
    text: bool = False,
    levels: int | None = None,
    packets: PacketSource | None = None,
    transmitters: int | None = None,
    detector: Any = None,
    timing: str = "track",
    rate: float | str | None = None,
    time_unit: str | None = None,
    time_column: str | int | None = None,
    columns: Sequence[str | int] | str | int = (),
    sheet: str | int | None = None,
    decimal: str | None = None,
    progress: bool = False,
) -> Decoding:
    """Find a frame, or packets that collide, in a recording, and decide the bits.

    Parameters
    ----------
    trace : str, Path, array, (times, values), dict or data frame
        The recording: a file in any supported format, or its columns.
    symbol_time : float or str
        The nominal slot, in seconds or as "438 ms". It may be 3% off.
    pilot : str, Path or sequence, default None
        The frame's first bits or levels, once or for each transmitter. Without it, the frame
        opens with the start signal.
    symbols : int, default None
        The frame's slots, pilot included. Without it, to the end of the recording or the text.
    truth : str, Path or sequence, default None
        What was sent. It is used for scoring and by `Decoding.save_channel`, never to decide.
    text : bool, default False
        Read the payload as ITA2, as is also done when there is neither pilot nor length.
    levels : int, default None
        2, 4, 8 or 16 evenly spaced amounts in a slot, as under `csk`. The pilot is then of levels.
    packets : str, Path or list of dict, default None
        In place of a frame, packets that each begin at their own time: a TOML file, or dicts with
        the keys `preamble`, `words` and `bits`.
    transmitters : int, default None
        Without it, one for each pilot or, with one pilot, for each sensor.
    detector : str or detector, default None
        As in a scenario. Without it, "viterbi", or "dfe" above four bits a slot.
    timing : {"track", "live", "start"}, default "track"
        Follow the slots with hindsight, or causally as on a rig, or count nominal ones.
    rate : float or str, default None
        Samples per second, where there is no time column.
    time_unit : str, default None
        "s", "ms", "us", "ns", "min", "h" or "d". Without it, the heading or the steps tell.
    time_column : str or int, default None
        By name, or by number from 1.
    columns : str, int or a sequence of them, default ()
        The sensors' columns. Without any, those that vary and could be sensors.
    sheet : str or int, default None
        Of a workbook in which several hold data.
    decimal : {"point", "comma"}, default None
        Where the file leaves it open.
    progress : bool, default False
        Show a progress bar.

    Returns
    -------
    Decoding
        The bits, their timing, an estimate of the BER, and any reasons to doubt them.

    Raises
    ------
    InputError
        If the file or an option cannot be understood.
    RunError
        If there is no signal.

    Examples
    --------
    >>> import numpy as np
    >>> import mimolink as ml
    >>> sent = "110100101100011101001011" + "01110010"
    >>> sprays = np.pad(np.repeat([int(bit) for bit in sent], 10), 50)
    >>> volts = sprays + np.random.default_rng(0).normal(0, 0.05, len(sprays))
    >>> ml.decode(volts, rate=10, symbol_time=1, pilot=sent[:24], symbols=32).bits[0][24:]
    '01110010'
    """
    slot = quantity_option(symbol_time, "s", "`symbol_time`", least=1e-12, most=1e12)
    if symbols is not None:
        symbols = count_option(symbols, "`symbols`", most=limits.SLOTS)
    if transmitters is not None:
        transmitters = count_option(transmitters, "`transmitters`", most=limits.ANTENNAS)
    if rate is not None:
        rate = quantity_option(rate, "1/s", "`rate`", least=1e-12, most=1e12)
    if plain_word(timing) not in _TIMINGS:
        raise InputError(f"`timing` {timing!r} is not known. {suggest(str(timing), _TIMINGS)}")
    options = FrameOptions(
        pilot=pilot,
        symbols=symbols,
        text=text,
        table=_table(levels),
        transmitters=transmitters,
        detector=detector,
        timing=str(plain_word(timing)),
    )
    forms = None
    if packets is not None:
        _refuse_beside_packets(options, levels)
        forms = read_packets(packets)
    columns = [columns] if isinstance(columns, str | int) else list(columns)
    with collecting_warnings() as caveats:
        recording, is_own = _read(
            trace,
            slot,
            max(form.slots for form in forms) if forms else symbols,
            rate=rate,
            time_unit=time_unit,
            time_column=time_column,
            columns=columns,
            sheet=sheet,
            decimal=decimal,
        )
        may_choose = not (columns or is_own)
        if forms:
            result = decode_packets(recording, slot, forms, truth, may_choose, progress)
        else:
            result = decode_frame(recording, slot, options, truth, may_choose, progress)
    for caveat in caveats:
        warn(caveat)
    given = (trace, pilot, truth, packets)
    options = replace(options, transmitters=len(result.bits))
    if pilot is not None:  # as it was read, since its file may change
        agreed = [link.symbols[: link.agreed].tolist() for link in result._links if link]
        options = replace(options, pilot=agreed)
    request = Request(
        decode=partial(_decode_alike, slot, options, forms),
        forms=forms,
        files=tuple(each for each in given if isinstance(each, str | Path)),
    )
    return replace(result, warnings=tuple(caveats), _request=request)


def _decode_alike(
    slot: float,
    options: FrameOptions,
    forms: Sequence[PacketFormat] | None,
    recording: Recording,
    pilot: list[Bits] | None,
) -> Links:
    """Decode another recording of the same sensors, or the same one with a longer pilot."""
    if forms:
        return decode_packets(recording, slot, forms, None, False, False)._links
    if pilot is not None:
        options = replace(
            options,
            pilot=[each.tolist() for each in pilot],
            text=False,
            detector=None,
            timing="track",
        )
    return decode_frame(recording, slot, options, None, False, False)._links


def _table(levels: int | None) -> SymbolTable:
    order = 2 if levels is None else count_option(levels, "`levels`", least=2, most=MOST_LEVELS)
    if order & (order - 1):
        raise InputError(
            f"`levels` is {order}, and a symbol carries whole bits. Use 2, 4, 8 or 16."
        )
    return scaled_table(shares_of(Csk(order=order), 1, [""]), order - 1)


def _refuse_beside_packets(options: FrameOptions, levels: int | None) -> None:
    given = {
        "`pilot`": options.pilot is not None,
        "`symbols`": options.symbols is not None,
        "`text`": options.text,
        "`levels`": levels is not None,
        "`transmitters`": options.transmitters is not None,
        "`detector`": plain_word(options.detector) not in (None, "viterbi"),
        "`timing`": options.timing != "track",
    }
    for option in (option for option, is_given in given.items() if is_given):
        raise InputError(
            f"{option} is for a frame, and does not go with `packets`, which are described by "
            f"their file and decided jointly by viterbi. Leave out {option}."
        )


def _read(trace: Any, slot: float, symbols: int | None, **options: Any) -> tuple[Recording, bool]:
    """The recording, and whether it is a run's own samples, whose layout is known."""
    if not (isinstance(trace, str | Path) and is_samples_file(path := Path(trace).expanduser())):
        return read_recording(trace, symbol_time=slot, symbols=symbols, **options), False
    if given := [name for name, value in options.items() if value not in (None, [])]:
        raise InputError(
            f"{trace} holds a run's own samples, whose layout is fixed. "
            f"Leave out --{given[0].replace('_', '-').removesuffix('s')}."
        )
    sensors = [
        without_codes(sensor, f"sensor {index}") for index, sensor in enumerate(read_samples(path))
    ]
    if min(len(sensor.times) for sensor in sensors) < 4:
        raise InputError(f"{trace} has a sensor with hardly any samples. Check the run.")
    names = tuple(f"sensor {index}" for index in range(len(sensors)))
    note = f"a run's own samples, of {len(names)} sensor(s)"
    return Recording(tuple(sensors), names, (note,)), True
