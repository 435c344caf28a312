"""Runs one task after another, and keeps the geometry of the last for the next."""

import os
import pickle
from dataclasses import replace
from pathlib import Path

from mechanisms.errors import MarketError
from testbed import plugins
from testbed.errors import InputError
from testbed.geometry.area import Area, build_area
from testbed.scenario.model import Scenario, relocated
from testbed.sweeps.messages import collected_warnings, placeless
from testbed.sweeps.study import Record, Study, Task
from testbed.sweeps.workers.parcel import Parcel


class Runner:
    """A study, opened in a worker process."""

    def __init__(self, parcel: Parcel) -> None:
        self._places = parcel.places
        os.chdir(self._places[parcel.homes[0]])  # where module:object plug-ins are looked for
        self._study: Study = pickle.loads(parcel.study)
        self._geometry: object = None
        self._area: Area | Exception | None = None

    def run(self, task: Task) -> Record:
        """Return the figures of a run, or the error that it ended in."""
        variant, folders = self._study.variants[task.trial.variant], self._places.values()
        with collected_warnings() as warned:
            try:
                scenario = relocated(variant.scenario, self._moved)
                scenario = scenario.with_settings({"seed": task.trial.seed})
                figures = self._study.measure(
                    self._area_for(task, scenario), scenario, **variant.terms
                )
                record = Record(trial=task.trial, figures=figures)
            except (InputError, MarketError) as error:
                message = placeless(str(error), folders)
                record = Record(trial=task.trial, error=message, bad_input=True)
            except MemoryError:
                record = Record(trial=task.trial, error="out of memory.")
            except (Exception, SystemExit, KeyboardInterrupt) as error:
                record = Record(trial=task.trial, error=placeless(plugins.describe(error), folders))
        return replace(record, warnings=tuple(placeless(text, folders) for text in warned))

    def _moved(self, path: Path) -> Path:
        return self._places[path.parent] / path.name

    def _area_for(self, task: Task, scenario: Scenario) -> Area:
        if task.geometry != self._geometry or self._area is None:
            self._geometry, self._area = task.geometry, None  # two areas may not fit in memory
            try:
                self._area = build_area(scenario)
            except InputError as error:
                self._area = error
        if isinstance(self._area, Exception):
            raise self._area.with_traceback(None)
        return self._area
