"""Molecular MIMO links as SimPy agents, simulated or on a tabletop rig.

The names here are the whole public interface. Each is imported when it is first used.
"""

import importlib as _importlib
import typing as _typing

from mimolink._base.version import __version__

if _typing.TYPE_CHECKING:
    from mimolink._agents.agent import Agent, Process
    from mimolink._agents.node import Node
    from mimolink._agents.run_arrays import Arrays
    from mimolink._base.errors import InputError, MimolinkError, MimolinkWarning, RunError
    from mimolink._channels.exact import ExactChannel
    from mimolink._channels.exact_response import ConvergenceError
    from mimolink._channels.fitted.fitted_channel import FittedChannel
    from mimolink._channels.particle import ParticleChannel
    from mimolink._channels.tabulated import TapChannel
    from mimolink._events.log import EventLog, read_log
    from mimolink._hardware.device_check import check_device
    from mimolink._hardware.rig import LineSensor, Rig
    from mimolink._measured.measured_channel import MeasuredChannel
    from mimolink._modem.interfaces import Decisions, LinkInfo, Readings
    from mimolink._modem.sequence.dfe import DfeDetector
    from mimolink._modem.sequence.viterbi import ViterbiDetector
    from mimolink._modem.threshold.largest import LargestDetector
    from mimolink._modem.threshold.onset_detector import OnsetDetector
    from mimolink._modem.threshold.paper_detectors import (
        AdaptiveDetector,
        FixedDetector,
        GenieDetector,
        ZfExDetector,
        ZfInDetector,
    )
    from mimolink._modem.threshold.weighted_sum import WeightedSumDetector
    from mimolink._physics.medium import Medium
    from mimolink._ports.devices import Nozzle, Sensor
    from mimolink._ports.world import ChannelSetup
    from mimolink._scenario.agents.interferer import Interferer
    from mimolink._scenario.agents.relay import Relay
    from mimolink._scenario.components import (
        Channel,
        ChannelScene,
        Code,
        Detector,
        Modulation,
        ResponseChannel,
    )
    from mimolink._scenario.geometry import Geometry, Sphere, Wall
    from mimolink._scenario.loading import load
    from mimolink._scenario.replaying import replay
    from mimolink._scenario.result import Result
    from mimolink._scenario.running import run, stream
    from mimolink._scenario.scenario import Scenario
    from mimolink._scenario.sections import Link, Receiver
    from mimolink._scenario.species import Species
    from mimolink._studies.analysis.scenario_theory import Theory, theory
    from mimolink._studies.analysis.targets import fewest_molecules, shortest_slot
    from mimolink._studies.curves.response import ChannelResponse, channel_response
    from mimolink._studies.decoding.decoder import decode
    from mimolink._studies.decoding.outcome import Decoding
    from mimolink._studies.fits.channel_fit import ChannelFit, fit_channel
    from mimolink._studies.sweeps.rows import Sweep, read_sweep
    from mimolink._studies.sweeps.sweeping import sweep
    from mimolink._studies.walks.single_walks import Walk, walk
    from mimolink._tabletop.tabletop_channel import TabletopChannel
    from mimolink._theory.approximations import shape_from_kurtosis

__all__ = [
    "AdaptiveDetector",
    "Agent",
    "Arrays",
    "Channel",
    "ChannelFit",
    "ChannelResponse",
    "ChannelScene",
    "ChannelSetup",
    "Code",
    "ConvergenceError",
    "Decisions",
    "Decoding",
    "Detector",
    "DfeDetector",
    "EventLog",
    "ExactChannel",
    "FittedChannel",
    "FixedDetector",
    "GenieDetector",
    "Geometry",
    "InputError",
    "Interferer",
    "LargestDetector",
    "LineSensor",
    "Link",
    "LinkInfo",
    "MeasuredChannel",
    "Medium",
    "MimolinkError",
    "MimolinkWarning",
    "Modulation",
    "Node",
    "Nozzle",
    "OnsetDetector",
    "ParticleChannel",
    "Process",
    "Readings",
    "Receiver",
    "Relay",
    "ResponseChannel",
    "Result",
    "Rig",
    "RunError",
    "Scenario",
    "Sensor",
    "Species",
    "Sphere",
    "Sweep",
    "TabletopChannel",
    "TapChannel",
    "Theory",
    "ViterbiDetector",
    "Walk",
    "Wall",
    "WeightedSumDetector",
    "ZfExDetector",
    "ZfInDetector",
    "__version__",
    "channel_response",
    "check_device",
    "decode",
    "fewest_molecules",
    "fit_channel",
    "load",
    "read_log",
    "read_sweep",
    "replay",
    "run",
    "shape_from_kurtosis",
    "shortest_slot",
    "stream",
    "sweep",
    "theory",
    "walk",
]

_HOMES = {
    "_modem.threshold.largest": ("LargestDetector",),
    "_modem.threshold.onset_detector": ("OnsetDetector",),
    "_modem.threshold.weighted_sum": ("WeightedSumDetector",),
    "_studies.walks.single_walks": ("Walk", "walk"),
    "_scenario.species": ("Species",),
    "_agents.agent": ("Agent", "Process"),
    "_scenario.components": (
        "Channel",
        "ChannelScene",
        "Code",
        "Detector",
        "Modulation",
        "ResponseChannel",
    ),
    "_agents.node": ("Node",),
    "_agents.run_arrays": ("Arrays",),
    "_channels.tabulated": ("TapChannel",),
    "_scenario.agents.interferer": ("Interferer",),
    "_scenario.agents.relay": ("Relay",),
    "_base.errors": ("InputError", "MimolinkError", "MimolinkWarning", "RunError"),
    "_channels.exact": ("ExactChannel",),
    "_channels.exact_response": ("ConvergenceError",),
    "_channels.fitted.fitted_channel": ("FittedChannel",),
    "_channels.particle": ("ParticleChannel",),
    "_ports.world": ("ChannelSetup",),
    "_measured.measured_channel": ("MeasuredChannel",),
    "_tabletop.tabletop_channel": ("TabletopChannel",),
    "_events.log": ("EventLog", "read_log"),
    "_hardware.rig": ("LineSensor", "Rig"),
    "_hardware.device_check": ("check_device",),
    "_ports.devices": ("Nozzle", "Sensor"),
    "_modem.threshold.paper_detectors": (
        "AdaptiveDetector",
        "FixedDetector",
        "GenieDetector",
        "ZfExDetector",
        "ZfInDetector",
    ),
    "_modem.sequence.dfe": ("DfeDetector",),
    "_modem.interfaces": ("Decisions", "LinkInfo", "Readings"),
    "_modem.sequence.viterbi": ("ViterbiDetector",),
    "_scenario.geometry": ("Geometry", "Sphere", "Wall"),
    "_scenario.loading": ("load",),
    "_scenario.replaying": ("replay",),
    "_scenario.result": ("Result",),
    "_scenario.running": ("run", "stream"),
    "_scenario.scenario": ("Scenario",),
    "_scenario.sections": ("Link", "Receiver"),
    "_physics.medium": ("Medium",),
    "_studies.fits.channel_fit": ("fit_channel", "ChannelFit"),
    "_studies.curves.response": ("channel_response", "ChannelResponse"),
    "_studies.decoding.decoder": ("decode",),
    "_studies.decoding.outcome": ("Decoding",),
    "_studies.sweeps.sweeping": ("sweep",),
    "_studies.sweeps.rows": ("Sweep", "read_sweep"),
    "_studies.analysis.targets": ("fewest_molecules", "shortest_slot"),
    "_studies.analysis.scenario_theory": ("theory", "Theory"),
    "_theory.approximations": ("shape_from_kurtosis",),
}

if not _typing.TYPE_CHECKING:  # so that a type checker still catches a misspelt name

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(_importlib.import_module(f"mimolink.{module}"), name)
        raise AttributeError(f"module 'mimolink' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
