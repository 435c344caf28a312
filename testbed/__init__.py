"""Lease auctions of TV white space over time: scenarios, runs and sweeps.

Describe a market with `Scenario`, and play it with `simulate`. The `Run` that comes back holds the
tables and the map. `sweep` repeats a scenario over seeds and variants.

    >>> import testbed
    >>> run = testbed.simulate(testbed.Scenario(sites={"count": 50}, auction={"periods": 3}))
    >>> run.periods.period.tolist()
    [1, 2, 3]
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from _aegis.messages import name_clash

if _clash := name_clash("geodata") or name_clash("mechanisms"):
    raise ImportError(_clash)

from testbed.errors import InputError, InputWarning, warn

if _clash := name_clash("reports"):  # a run that is never drawn does without it
    warn(_clash)

if TYPE_CHECKING:
    from testbed.calibration import Calibration, calibrate
    from testbed.coverage_map import Coverage, coverage
    from testbed.run import Run
    from testbed.scenario import Scenario
    from testbed.simulation import Interrupted, Simulation, simulate
    from testbed.snapshot import build_market
    from testbed.sweeps.sweep import sweep

__all__ = [
    "Calibration",
    "Coverage",
    "InputError",
    "InputWarning",
    "Interrupted",
    "Run",
    "Scenario",
    "Simulation",
    "build_market",
    "calibrate",
    "coverage",
    "simulate",
    "sweep",
]

# Imported on first use, because `aegis --help` passes through here.
_HOMES = {
    "Calibration": "calibration",
    "Coverage": "coverage_map",
    "Interrupted": "simulation",
    "Run": "run",
    "Scenario": "scenario",
    "Simulation": "simulation",
    "build_market": "snapshot",
    "calibrate": "calibration",
    "coverage": "coverage_map",
    "simulate": "simulation",
    "sweep": "sweeps.sweep",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'testbed' has no attribute {name!r}")
    try:
        return getattr(import_module(f"testbed.{_HOMES[name]}"), name)
    except ImportError:
        if _clash:
            raise ImportError(_clash) from None
        raise


def __dir__() -> list[str]:
    return __all__
