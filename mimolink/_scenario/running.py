"""Running a scenario."""

import contextlib
import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from mimolink._agents.observer import Audience, Observer
from mimolink._agents.run_arrays import ArrayKeeper, ArrayMaker, Arrays
from mimolink._agents.score import Score
from mimolink._agents.simulation import run_agents, run_in_blocks, score_of
from mimolink._agents.wiring import Wiring
from mimolink._base import limits
from mimolink._base.cores import core_count
from mimolink._base.errors import InputError, warn
from mimolink._base.progress import progress_bar
from mimolink._base.units import count_option
from mimolink._channels.counting_world import CountingWorld
from mimolink._events.recorder import Event
from mimolink._events.schema import SymbolShape, opening_event
from mimolink._modem.framing.frame import Frame
from mimolink._modem.framing.telegram_reader import TelegramReader
from mimolink._modem.pairing import receivers_to_watch
from mimolink._scenario.assembly import WorldFactory, as_run, assemble
from mimolink._scenario.journal import SLOTS_FOR_PICTURE, Journal
from mimolink._scenario.listening import sample_times
from mimolink._scenario.loading import as_scenario
from mimolink._scenario.provenance import model_text
from mimolink._scenario.result import Result
from mimolink._scenario.run_diagnostics import named_run
from mimolink._scenario.run_folder import RunFolder, check_folder, fresh_folder
from mimolink._scenario.scenario import Scenario, as_tables, resolve
from mimolink._scenario.validity import validity_of

_DEFAULT_LOG_SLOTS, _DEFAULT_LOG_EVENTS = 10_000, 120_000
LogChoice = bool | int | Literal["all"]


def run(
    scenario: Scenario | str | Path,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    log: LogChoice = True,
    threads: int | None = None,
    block: int | None = None,
    progress: bool = False,
    arrays: bool = False,
    observers: Iterable[Callable[[Arrays], object]] = (),
) -> Result:
    """Send a scenario's payload through the agents, and score what arrives.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or a bundled name.
    out : str or Path, default None
        A folder for the event log, the result and a picture. Without it the events stay in memory,
        except on a physical rig, whose data always go to a new folder under ./runs.
    overwrite : bool, default False
        Replace a run that the folder holds.
    log : bool, int or "all", default True
        The slots to log. True is the first 10,000, or fewer past 4×4.
    threads : int, default None
        For particles, and for the draws of a long run. Without it, all cores. It changes no result.
    block : int, default None
        The most slots in one message between agents. It changes no result. With a slow component of
        your own, a smaller one makes progress show sooner.
    progress : bool, default False
        Show a progress bar.
    arrays : bool, default False
        Keep every slot's releases, readings and decisions, as `Result.arrays`.
    observers : list of functions, default ()
        Each is called with the `Arrays` of each stretch of slots, once decided.

    Returns
    -------
    Result

    Examples
    --------
    >>> import mimolink as ml
    >>> result = ml.run("hello")
    >>> result.message, result.errors
    ('YONSEI', 0)
    """
    consumers = [observers] if callable(observers) else list(observers)
    for consumer in consumers:
        if not callable(consumer):
            raise InputError(f"an observer is {consumer!r:.60}. Give a function that takes Arrays.")
    return run_world(
        as_scenario(scenario),
        out=out,
        overwrite=overwrite,
        log=log,
        threads=threads,
        block=block,
        progress=progress,
        arrays=arrays,
        consumers=consumers,
    )


def stream(
    scenario: Scenario | str | Path, *, slots: int = 65_536, threads: int | None = None
) -> Iterator[Arrays]:
    """Run a scenario as it is iterated over.

    Nothing is kept, so the run may be of any length. The numbers are those of `run`.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or a bundled name.
    slots : int, default 65536
        How many go into each batch.
    threads : int, default None
        For particles, and for the draws of a long run. Without it, all cores. It changes no result.

    Yields
    ------
    Arrays

    Examples
    --------
    >>> import mimolink as ml
    >>> [len(batch) for batch in ml.stream(ml.load("paper", link={"bits": 250}), slots=100)]
    [100, 100, 50]
    """
    loaded, size = as_scenario(scenario), count_option(slots, "slots", most=limits.SLOTS)
    if loaded.rig is not None and loaded.rig.is_physical:
        raise InputError("a rig cannot wait for its reader. Pass observers to run() instead.")
    wiring, ready = assemble(loaded, threads=core_count(threads)), deque[Arrays]()
    loaded = as_run(loaded, wiring)
    maker = ArrayMaker(wiring, ready.append, size)
    score = score_of(wiring, maker)

    def stretches() -> Iterator[Arrays]:
        with contextlib.closing(run_in_blocks(wiring, maker, score)) as blocks:
            for _ in itertools.chain(blocks, [None]):
                while ready:
                    yield ready.popleft()
        for caveat in (*caveats_of(wiring, score), *validity_of(loaded, wiring, score).caveats):
            warn(caveat)

    return stretches()


@named_run()
def run_world(
    scenario: Scenario,
    world_factory: WorldFactory | None = None,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    log: LogChoice = True,
    threads: int | None = None,
    block: int | None = None,
    progress: bool = False,
    observers: Sequence[Observer] = (),
    arrays: bool = False,
    consumers: Sequence[Callable[[Arrays], object]] = (),
    payload_known: bool = True,
    fresh_name: str | None = None,
    announce: Callable[[Result], object] | None = None,
) -> Result:
    """`run`, on any world. With `fresh_name` and no `out`, a new folder under ./runs is made.

    `announce` is given the result before its files and its picture are saved.
    """
    log_slots = _log_slots(log, scenario)
    if block is not None and (not isinstance(block, int) or block < 1):
        raise InputError(f"block is {block!r}. Give a whole number of slots, 1 or more.")
    if out is not None:
        check_folder(Path(out), overwrite)
    saving = out is not None or fresh_name is not None
    with progress_bar("Preparing the channel, which a first run must compile", progress):
        wiring = assemble(
            scenario,
            payload_known=payload_known,
            threads=core_count(threads),
            block=block,
            explained_slots=max(log_slots, SLOTS_FOR_PICTURE * saving),
            world_factory=world_factory,
        )
    scenario = as_run(scenario, wiring)

    def claim() -> RunFolder | None:
        if out is not None:
            return RunFolder(Path(out), overwrite)
        is_kept = fresh_name or wiring.world.live
        return RunFolder(fresh_folder(fresh_name or "rig"), False) if is_kept else None

    kept = ArrayKeeper(wiring.most_slots()) if arrays else None
    makers = [
        ArrayMaker(wiring, consumer) for consumer in (*consumers, kept) if consumer is not None
    ]
    journal = Journal(wiring, _opening(scenario, wiring, log_slots), log_slots, claim)
    try:
        with progress_bar("Running", progress):
            score = run_agents(wiring, Audience([journal, *observers, *makers]))
        validity = validity_of(scenario, wiring, score)
        result = _result(scenario, wiring, score, journal.folder, validity.stretch)
        caveats = [*caveats_of(wiring, score), *validity.caveats]
        if announce is not None:
            announce(result)
        journal.finish(result.to_dict(), caveats)
    except BaseException as failure:
        journal.abandon(failure)
        raise
    for caveat in caveats:
        warn(caveat)
    return replace(result, _events=journal.events(), _arrays=kept.whole() if kept else None)


def _log_slots(log: LogChoice, scenario: Scenario) -> float:
    resolved = resolve(scenario)
    if isinstance(log, bool):
        receivers, transmitters = (
            n * len(resolved.species_names) for n in resolved.scene.gaps.shape
        )
        return log * min(_DEFAULT_LOG_SLOTS, _DEFAULT_LOG_EVENTS // (2 * transmitters + receivers))
    if log == "all":
        return math.inf
    if not isinstance(log, int) or log < 0:
        raise InputError(f'cannot log {log!r} slots. Give a whole number, or "all".')
    return log


def _opening(scenario: Scenario, wiring: Wiring, log_slots: float) -> Event:
    """The log's first line. It also has the channel split its counts at the detector's lags."""
    resolved = resolve(scenario)
    gaps = resolved.scene.gaps
    transmitters, receivers = resolved.link_antennas
    pairs = gaps.argmin(axis=0)
    lags = np.zeros_like(pairs)
    is_split_at_lags = False
    if receivers:
        relays = [agent.transmitters for agent in wiring.agents if agent.delay]
        senders = list(relays[-1] if relays else transmitters)
        last_hop = gaps[np.ix_(receivers, senders)]
        own = list(wiring.pairs or receivers_to_watch(last_hop))
        pairs[transmitters] = np.array(receivers)[own]
        by_column = getattr(wiring.decider, "lags", None)
        if by_column is not None and "detector" not in resolved.own_components:
            # A receiver has a column for each species and sample. The first stands for them all.
            at_receivers = by_column.reshape(len(receivers), -1)[own, 0]
            sooner = np.repeat(getattr(wiring.decider, "sooner", 0), wiring.frame.table.nozzles)
            lags[transmitters] = np.maximum(at_receivers - np.resize(sooner, len(own)), 0)
        if lags.any() and isinstance(wiring.world, CountingWorld):
            by_sender = np.zeros_like(lags)
            by_sender[senders] = lags[transmitters]
            is_split_at_lags = wiring.world.transport.split_at(by_sender)
    return opening_event(
        seed=scenario.seed,
        scenario=as_tables(scenario),
        model_file=model_text(scenario.channel),
        origin=wiring.world.origin,
        sampled=wiring.world.sampled,
        transmitters=gaps.shape[1],
        receivers=gaps.shape[0],
        pairs=pairs.tolist(),
        slots=wiring.heard_frame.slots,
        logged_slots=None if log_slots == math.inf else log_slots,
        lags=lags.tolist(),
        is_split_at_lags=is_split_at_lags,
        has_fill=any(species.fill for species in scenario.species),
        has_positions=any(motion.moves for motion in resolved.scene.motions),
        scheme=_scheme(wiring),
        agents=[
            {"name": agent.name, "transmitters": list(agent.transmitters)}
            | {"receivers": list(agent.receivers), "delay": agent.delay}
            for agent in wiring.agents
        ],
    )


def _scheme(wiring: Wiring) -> SymbolShape | None:
    """What a reader of the log must know, unless the link is plain BCSK of one species."""
    table = wiring.frame.table
    scheme = SymbolShape(
        table.is_bcsk, table.order, table.slots, table.nozzles, list(wiring.species)
    )
    return None if wiring.is_uncoded_bcsk else scheme


def _result(
    scenario: Scenario, wiring: Wiring, score: Score, folder: Path | None, stretch: int
) -> Result:
    heard = wiring.decider is not None
    nothing = np.zeros_like(score.errors)
    return Result(
        scenario=scenario,
        slots=score.slots if heard else wiring.heard_frame.slots or 0,
        message=score.reader.text if score.reader and heard else None,
        lost=int(score.lost.sum()) if heard else 0,
        folder=folder,
        _bits=score.bits if heard and wiring.frame.payload else nothing,
        _errors=score.errors if heard else nothing,
        _totals=score.totals() if heard and wiring.frame.payload else None,
        _burst=wiring.frame.burst,
        _stretch=stretch,
        _origin=wiring.world.origin,
        _events=None,
        sample_times=sample_times(scenario),
        check=score.check if heard else None,
    )


def caveats_of(wiring: Wiring, score: Score) -> list[str]:
    return [*score.caveats, *_receivers_caveats(wiring, score)]


def _receivers_caveats(wiring: Wiring, score: Score) -> list[str]:
    lost = int(score.lost.sum())
    counted = f" The {lost:,} bits that it missed count as errors." if lost else ""
    if wiring.decider is None:
        return []
    if wiring.slicer is not None and wiring.slicer.lock is None:
        return [f"The receiver found no signal: no frame began.{counted}"]
    if isinstance(score.reader, TelegramReader):
        return _checks_caveats(score.reader, wiring.heard_frame)
    if score.finished and not lost:
        return []
    if score.finished:
        return [f"The receiver took slot {score.slots - 1} for the end of the message.{counted}"]
    return [f"The receiver stopped after {score.slots:,} slots, before any end of frame.{counted}"]


def _checks_caveats(reader: TelegramReader, frame: Frame) -> list[str]:
    if not reader.passed:
        return [
            "The text FAILED its check, and is only a guess. Send it again; longer slots or a "
            "lower code.rate make that rarer."
        ]
    if reader.slip is None:
        return []
    slot = (len(frame.preamble) + reader.slip[0]) * frame.table.slots
    return [
        f"The receiver's timing slipped near slot {slot}, where it "
        f"{'gained' if reader.slip[1] > 0 else 'lost'} a symbol. The text is mended and has passed "
        "its check, but the logged decisions after that slot are out of step."
    ]
