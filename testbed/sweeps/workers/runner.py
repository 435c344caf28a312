"""Runs one task after another, each with fresh plug-ins, and shares their geometry where it can."""

import os
import pickle
from dataclasses import replace
from pathlib import Path

from geodata.propagation import MODELS
from mechanisms.errors import MarketError
from testbed import plugins
from testbed.errors import InputError
from testbed.geometry.area import Area, build_area
from testbed.scenario.model import Scenario, relocated
from testbed.sweeps.messages import collected_warnings, without_local_details
from testbed.sweeps.resuming.inputs import plugin_specs
from testbed.sweeps.study import Record, Study, Task, Trial
from testbed.sweeps.workers.packing import PackedStudy
from testbed.sweeps.workers.plugin_state import PluginModules, StateWatch


class Runner:
    """A study, opened in a worker process."""

    def __init__(self, packed: PackedStudy) -> None:
        self._places, self._objects = packed.places, packed.objects
        os.chdir(self._places[packed.folders[0]])  # where module:object plug-ins are looked for
        self._modules = PluginModules()
        self._study: Study = pickle.loads(packed.study)
        for variant in self._study.variants:
            self._modules.include(plugin_specs(variant.scenario).values())
        self._geometry: object = None
        self._area: Area | Exception | None = None
        self._model_state: StateWatch | None = None

    def run(self, task: Task) -> Record:
        """Return the figures of a run, or the error that it ended in."""
        arguments = self._study.variants[task.trial.variant].arguments
        record = Record(trial=task.trial)
        with collected_warnings() as warned:
            try:
                scenario = self._fresh_scenario(task.trial)
                figures = self._study.measure(self._area_for(task, scenario), scenario, **arguments)
                record = replace(record, figures=figures)
            except (InputError, MarketError) as error:
                record = replace(record, error=str(error), bad_input=True)
            except MemoryError:
                record = replace(record, error="out of memory.")
            except (Exception, SystemExit, KeyboardInterrupt) as error:
                record = replace(record, error=plugins.describe(error))
        folders = self._places.values()
        return replace(
            record,
            error=without_local_details(record.error, folders),
            warnings=tuple(without_local_details(text, folders) for text in warned),
        )

    def _fresh_scenario(self, trial: Trial) -> Scenario:
        self._modules.unload()
        settings = pickle.loads(self._objects[trial.variant]) | {"seed": trial.seed}
        scenario = self._study.variants[trial.variant].scenario.with_settings(settings)
        return relocated(scenario, self._moved)

    def _moved(self, path: Path) -> Path:
        return self._places[path.parent] / path.name

    def _area_for(self, task: Task, scenario: Scenario) -> Area:
        # An area holds the propagation model, which every run on it calls again.
        stale = self._model_state is not None and self._model_state.changed()
        if task.geometry != self._geometry or self._area is None or stale:
            self._geometry = task.geometry
            self._area = self._model_state = None  # two areas may not fit in memory
            try:
                self._area = self._build_area(scenario)
            except InputError as error:
                self._area = error
        if isinstance(self._area, Exception):
            raise self._area.with_traceback(None)
        return self._area

    def _build_area(self, scenario: Scenario) -> Area:
        """Build the area, and watch the state of its propagation model if that is a plug-in."""
        section = scenario.propagation
        if section.measured:
            return build_area(scenario)
        model = plugins.resolve(section.model, plugins.PROPAGATION, MODELS)
        if model in MODELS.values():
            return build_area(scenario)
        unused = StateWatch(model, self._modules.loaded())
        area = build_area(scenario)
        # The model has its own copy of the options, and may have imported more modules by now.
        options = area.propagation.options if area.propagation else None
        used = StateWatch([model, options], self._modules.loaded())
        self._model_state = unused if unused.changed() else used
        return area
