"""Lease auctions of TV white space over time: scenarios, runs and sweeps."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from testbed.errors import InputError, InputWarning

if TYPE_CHECKING:
    from testbed.calibration import Calibration, calibrate
    from testbed.run import Run
    from testbed.scenario import Scenario
    from testbed.simulation import Interrupted, Simulation, simulate
    from testbed.snapshot import build_market
    from testbed.sweeps.sweep import sweep

__all__ = [
    "Calibration",
    "InputError",
    "InputWarning",
    "Interrupted",
    "Run",
    "Scenario",
    "Simulation",
    "build_market",
    "calibrate",
    "simulate",
    "sweep",
]

# Imported on first use, because `aegis --help` passes through here.
_HOMES = {
    "Calibration": "calibration",
    "Interrupted": "simulation",
    "Run": "run",
    "Scenario": "scenario",
    "Simulation": "simulation",
    "build_market": "snapshot",
    "calibrate": "calibration",
    "simulate": "simulation",
    "sweep": "sweeps.sweep",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'testbed' has no attribute {name!r}")
    return getattr(import_module(f"testbed.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
