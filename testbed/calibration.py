"""`calibrate`: ranks propagation models against a field survey, and writes a scenario from it."""

import inspect
import os
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from _aegis.messages import suggest
from geodata.antennas import antennas_of
from geodata.earth import bbox_around, width_degrees
from geodata.propagation import MODELS, Propagation, bind
from geodata.readings import collecting
from geodata.survey_fit import Estimate, Regression, Scorer, rms_error_db
from geodata.surveys import PLAUSIBLE, Survey, read_survey
from testbed import plugins
from testbed.errors import InputError, warn
from testbed.geometry.sites import place_sites
from testbed.progress import Progress, silent
from testbed.scenario import Scenario
from testbed.scenario.model import as_plain
from testbed.storage.atomic import check_writable, replacing_folder
from testbed.storage.csv_files import write_csv

FITTED = "log-distance (fitted)"
_FILES = {"scenario.toml", "models.csv", "report.html", "sites.csv"}
_SCORES = ("bias_db", "bias_low_db", "bias_high_db", "rmse_db", "offset_rmse_db", "outside_share")


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """How well each propagation model fits a survey. `calibrate` returns it.

    Attributes:
        models: A row for each `model`, the best first, with its `rank`. `bias_db` is predicted
            less measured loss, with its 95% interval in `bias_low_db` and `bias_high_db`.
            `rmse_db` is the error of the model as it is, and `offset_rmse_db` that on held-out
            blocks once an offset is fitted. `outside_share` of the spots lie outside its valid
            range. `error` says why it could not be scored.
        fit: The log-distance law: `exponent`, `offset_db`, `shadowing_db` and `correlation_m`, the
            95% interval of each in `intervals`, and `rmse_db` on held-out blocks.
        best: The model that the scenario uses: the first of `models`, or "log-distance (fitted)".
        scenario: That model with its offset and shadowing, ready for `simulate`.
        spots: A row for each spot, with its measured `loss_db` and `residual_db`, the loss that
            the scenario predicts less that one.
        survey: The counts of readings, spots, sites and blocks, and how each file was read.
        notes: What a reader must know about these figures, as sentences.

    Example:
        >>> import pandas as pd, testbed
        >>> drive = [(40 + 1.1**k / 1000, -75, 40, -75, 80 + k) for k in range(50)]
        >>> survey = pd.DataFrame(drive, columns="lat lon tx_lat tx_lon path_loss_db".split())
        >>> testbed.calibrate(survey, frequency_mhz=600)
        <Calibration on 50 spots: log-distance (fitted) fits best>
    """

    models: pd.DataFrame
    fit: dict[str, Any]
    best: str
    scenario: Scenario
    spots: pd.DataFrame
    survey: dict[str, Any]
    notes: list[str]
    _regressions: dict[str, Regression] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Calibration on {len(self.spots):,} spots: {self.best} fits best>"

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data.

        Returns:
            What `aegis calibrate --json` prints, with None for a missing figure.

        Example:
            >>> import pandas as pd, testbed
            >>> drive = [(40 + 1.1**k / 1000, -75, 40, -75, 80 + k) for k in range(50)]
            >>> survey = pd.DataFrame(drive, columns="lat lon tx_lat tx_lon path_loss_db".split())
            >>> list(testbed.calibrate(survey, frequency_mhz=600).to_dict())
            ['models', 'fit', 'best', 'survey', 'notes']
        """
        models = self.models.astype(object).where(self.models.notna(), None).to_dict("records")
        parts = {"fit": self.fit, "best": self.best, "survey": self.survey, "notes": self.notes}
        return {"models": models, **parts}

    def _save(self, out: Path, *, force: bool) -> None:
        """Write scenario.toml, models.csv and report.html, all or none."""
        _check_folder(out, force=force)
        with replacing_folder(out, force=force) as draft:
            (draft / "scenario.toml").write_text(self._toml(), "utf-8", errors="replace")
            write_csv(draft / "models.csv", self.models)
            if isinstance(sites := self.scenario.sites.file, pd.DataFrame):
                sites = pd.DataFrame(sites).reset_index(drop=sites.index.name is None)
                words = sites.select_dtypes(exclude="number").columns
                write_csv(draft / "sites.csv", sites.astype(dict.fromkeys(words, "string")))
            (draft / "report.html").write_text(self._page(), "utf-8", errors="replace")

    def _toml(self) -> str:
        given = _changed(as_plain(self.scenario), as_plain(Scenario()))
        # What was fitted is written even where it happens to equal the default.
        whole, section = as_plain(self.scenario)["propagation"], given.pop("propagation", {})
        fitted = {key: whole["actual"][key] for key in ("shadowing_db", "correlation_m")}
        given["propagation"] = {"model": whole["model"], **section, "actual": fitted}
        comments = [f"Fitted by `aegis calibrate` to {self.survey['file']!a}.", *self.notes]
        lines = [line for comment in comments for line in textwrap.wrap(comment, 90)]
        return "".join(f"# {line}\n" for line in lines) + "\n" + tomli_w.dumps(given)

    def _page(self) -> str:
        from reports.calibration import Curve, calibration_html
        from testbed.report_data import basemap

        loss_db, curves = self.spots["loss_db"].to_numpy(), []
        for name, regression in self._regressions.items():
            fitted_db = loss_db - regression.residuals_db()
            offset_db = regression.line.offsets_db[regression.sample.group]
            curves.append(Curve(name, fitted_db - offset_db, offset_db))
        lat, lon = (self.spots[[f"tx_{axis}", f"rx_{axis}"]].stack() for axis in ("lat", "lon"))
        box = west, south, _, north = bbox_around(lat, lon, margin_km=0.05)
        return calibration_html(
            self.to_dict(),
            self.spots,
            curves,
            view=(west, south, west + width_degrees(box), north),
            basemap=basemap(box),
            scenario_toml=self._toml().partition("\n\n")[2],
            version=version("aegis-testbed"),
        )


def calibrate(
    survey: str | os.PathLike[str] | pd.DataFrame,
    out: str | os.PathLike[str] | None = None,
    *,
    models: str | plugins.Plugin | Sequence[str | plugins.Plugin] = (),
    sites: str | os.PathLike[str] | pd.DataFrame | None = None,
    frequency_mhz: float | None = None,
    eirp_dbm: float | None = None,
    floor_dbm: float | None = None,
    scenario: Scenario | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Calibration:
    """Rank propagation models against a field survey, and fit a log-distance law to it.

    Args:
        survey: A table with a row for each reading: `lat` and `lon`; `tx_lat` and `tx_lon`, or
            `site`; `path_loss_db`, or `rssi_dbm` with `eirp_dbm`; `frequency_mhz`; and optionally
            `tx_height_m`, `height_m` and `floor_dbm`.
        out: A folder for scenario.toml, models.csv and report.html. By default nothing is written.
        models: Models to score beside the built-in ones: functions, or "file.py:function".
        sites: The site file that `site` refers to. It gives positions, heights and antennas.
        frequency_mhz: The frequency in MHz, for rows that give none.
        eirp_dbm: The transmit power in dBm EIRP, likewise. With no power at all, each site gets
            an offset of its own, and only the shape of a model is judged.
        floor_dbm: The weakest signal in dBm that the receiver can measure, likewise. A reading at
            or below it, or an empty one, means "at most this".
        scenario: Gives terrain, default heights, the models' options and `columns.survey`.
        force: Replace an earlier calibration in `out`.
        progress: Called with the name of each stage, the steps done and the steps in all.

    Returns:
        The ranking, the fitted law, and a scenario with the best model.

    Raises:
        InputError: The survey cannot be read, or has too few spots or too narrow a range of
            distances. A model that fails raises nothing: its row says why.

    Example:
        >>> import numpy as np, pandas as pd, testbed
        >>> km = np.geomspace(0.1, 10, 80)  # a made-up drive to the north
        >>> survey = pd.DataFrame({"tx_lat": 40, "tx_lon": -75, "lat": 40 + km / 111, "lon": -75})
        >>> survey["path_loss_db"] = 110 + 27 * np.log10(km)
        >>> result = testbed.calibrate(survey, frequency_mhz=600)
        >>> round(result.fit["exponent"], 1), result.scenario.propagation.model
        (2.7, 'log-distance')
    """
    scenario = scenario or Scenario()
    if sites is not None:
        scenario = scenario.with_settings({"sites.file": sites})
    if out is not None:
        _check_folder(Path(out), force=force)
        folder = Path(out).resolve()
        for file in (survey, scenario.sites.file):
            if isinstance(file, str | os.PathLike) and Path(file).resolve().parent == folder:
                raise InputError(f"{out} holds {file}, which would be lost. Name a new folder.")
    flags = {"frequency": frequency_mhz, "eirp": eirp_dbm, "floor": floor_dbm}
    listed = [models] if isinstance(models, str) or callable(models) else models
    candidates = _candidates(listed, scenario)
    bound, errors = _bind(candidates, scenario)

    progress("Reading the survey", 0, 1)
    with collecting() as files:
        measured = _read(survey, scenario, flags)
    progress("Fitting", 0, 1)
    scorer, scored = Scorer.of(measured), {}
    for done, (name, model) in enumerate(bound.items()):
        progress("Scoring models", done, len(bound))
        try:
            scored[name] = scorer.score(model)
        except InputError as error:
            errors[name] = str(error)
    if not scored:
        raise InputError(f"No model could be scored. {' '.join(dict.fromkeys(errors.values()))}")
    rows = [_row(n, scored[n], measured, scorer.outside_share(bound[n])) for n in scored]
    table = _ranking(rows, errors)
    fit = _fit(scorer, measured)

    best = str(table["model"].iloc[0])
    if fit["exponent"] > 1 and scorer.fit_beats(scored[best]):
        best, options = FITTED, {"exponent": fit["exponent"]}
        candidates[best] = "log-distance"
        bound[best] = bind(MODELS["log-distance"], name=best, options=options)
    ranked = {name: scored[name] for name in table["model"] if name in scored}
    # The scenario's offset is fitted for the exponent as it is written there.
    chosen = scored[best] if best in scored else scorer.score(bound[best])
    result = Calibration(
        models=table,
        fit=fit,
        best=best,
        scenario=_scenario(scenario, candidates[best], bound[best], chosen, scorer, measured),
        spots=scorer.spots.drop(columns="transmitter").assign(residual_db=-chosen.expected_db()),
        survey=_counts(measured, scorer) | {"files": [file.to_dict() for file in files]},
        notes=list(_notes(measured, scorer, fit, scenario)),
        _regressions={FITTED: scorer.fit} | ranked,
    )
    if out is not None:
        progress("Writing the report", 0, 1)
        result._save(Path(out), force=force)
    return result


def _check_folder(out: Path, *, force: bool) -> None:
    """Refuse a folder whose content a calibration may not replace."""
    check_writable(out)
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Name a folder.")
    present = {path.name for path in out.iterdir()} if out.exists() else set()
    if present and not ("models.csv" in present and present <= _FILES):
        raise InputError(f"{out} holds other files than a calibration's. Name a new folder.")
    if present and not force:
        remedy = "Name a new folder, or replace it with --force."
        raise InputError(f"{out} holds a calibration. {remedy}")


def _read(survey: Any, scenario: Scenario, flags: Mapping[str, float | None]) -> Survey:
    defaults = {name: value for name, value in flags.items() if value is not None}
    for name, value in defaults.items():
        low, high, unit = PLAUSIBLE[name]
        if not low <= value <= high:
            flag = f"--{name}-{unit.lower()}"
            raise InputError(f"{flag} {value:g} is not between {low} and {high:,}.")
    section = scenario.propagation
    defaults |= {"tx_height": section.tx_height_m, "height": section.rx_height_m}
    sites, antennas = None, None
    if scenario.sites.file is not None:
        sites = place_sites(scenario.sites, scenario.seed, scenario.columns.sites)
        antennas = antennas_of(sites, scenario.spectrum.antennas)
    found = read_survey(
        survey, sites=sites, antennas=antennas, columns=scenario.columns.survey, defaults=defaults
    )
    if scenario.sites.anonymize:
        found.spots["site"] = [f"site-{code + 1}" for code in found.spots["site"].factorize()[0]]
    return found


def _candidates(
    models: Sequence[str | plugins.Plugin], scenario: Scenario
) -> dict[str, str | plugins.Plugin]:
    """Return the built-in models and the user's, each once and under a name of its own."""
    found: dict[str, str | plugins.Plugin] = {name: name for name in MODELS}
    for given in (scenario.propagation.model, *models):
        spec = Scenario(propagation={"model": given}).propagation.model  # with an absolute path
        if spec in found.values() or (isinstance(spec, str) and spec.lower() in MODELS):
            continue
        name = plugins.name_of(spec)
        found[f"{name} ({len(found) + 1})" if name in found else name] = spec
    return found


def _bind(
    candidates: Mapping[str, str | plugins.Plugin], scenario: Scenario
) -> tuple[dict[str, Propagation], dict[str, str]]:
    """Load the models, each with the options that it takes, and say why any other failed."""
    section, bound, errors, taken = scenario.propagation, {}, {}, set[str]()
    for name, spec in candidates.items():
        try:
            model = plugins.resolve(spec, plugins.PROPAGATION, MODELS)
            keys = set(section.options if spec == section.model else ()) | _parameters(model)
            taken |= keys
            options = {key: value for key, value in section.options.items() if key in keys}
            options = plugins.own_copy(options)
            bound[name] = bind(model, name=name, options=options, terrain=section.terrain)
        except InputError as error:
            errors[name] = str(error)
    for key in section.options.keys() - taken:
        warn(f"No model takes propagation.options.{key}. {suggest(key, sorted(taken))}")
    return bound, errors


def _parameters(model: plugins.Plugin) -> set[str]:
    try:
        return set(inspect.signature(model).parameters)
    except (TypeError, ValueError):  # `bind` says what is wrong with it
        return set()


def _row(name: str, scored: Regression, survey: Survey, outside: float) -> dict[str, Any]:
    figures = {"offset_rmse_db": scored.held_out_rmse_db(), "outside_share": outside}
    if survey.has_power:
        offset, low, high = scored.offset_db()
        figures |= {"bias_db": -offset, "bias_low_db": -high, "bias_high_db": -low}
        figures["rmse_db"] = rms_error_db(scored.excess_db, scored.sample.censored)
    return {"model": name} | {key: _rounded(value) for key, value in figures.items()}


def _ranking(rows: list[dict[str, Any]], errors: Mapping[str, str]) -> pd.DataFrame:
    """Order models by their error after an offset. Of two with one shape, the less biased leads."""
    rows = sorted(rows, key=lambda row: (row["offset_rmse_db"], row.get("rmse_db", 0)))
    rows = [row | {"rank": rank} for rank, row in enumerate(rows, start=1)]
    rows += [{"model": name, "error": error} for name, error in errors.items()]
    table = pd.DataFrame(rows, columns=["model", "rank", *_SCORES, "error"])
    return table.astype({"rank": "Int64", "error": "string"} | dict.fromkeys(_SCORES, "float64"))


def _fit(scorer: Scorer, survey: Survey) -> dict[str, Any]:
    estimates: dict[str, Estimate | None] = {
        "exponent": scorer.fit.slope(),
        "offset_db": scorer.fit.offset_db() if survey.has_power else None,
        "shadowing_db": scorer.fit.shadowing_db(),
        "correlation_m": scorer.fit.correlation_m(scorer.correlogram),
    }
    rounded = {
        name: estimate and [_rounded(value, 3 if name == "exponent" else 2) for value in estimate]
        for name, estimate in estimates.items()
    }
    return {name: three and three[0] for name, three in rounded.items()} | {
        "intervals": {name: three and three[1:] for name, three in rounded.items()},
        "rmse_db": _rounded(scorer.fit.held_out_rmse_db()),
    }


def _scenario(
    base: Scenario,
    spec: str | plugins.Plugin,
    model: Propagation,
    scored: Regression,
    scorer: Scorer,
    survey: Survey,
) -> Scenario:
    """Return the scenario with the model, its offset and the shadowing around it."""
    offset_db = _rounded(np.clip(scored.line.offsets_db[0], -200, 200))
    shadowing = {
        "shadowing_db": _rounded(min(scored.line.sigma_db, 30)),
        "correlation_m": _rounded(scored.correlation_m(scorer.correlogram).value, 0),
    }
    settings: dict[str, Any] = {
        "propagation.model": spec,
        "propagation.options": dict(model.options),
        "propagation.offset_db": offset_db if survey.has_power else None,
        "propagation.actual": shadowing,
        "columns.survey": None,
    }
    if base.sites.file is None and base.sites.bbox is None and base.sites.place is None:
        if model.same_everywhere:  # The default sites lie off the survey's terrain.
            settings["propagation.terrain"] = None
        else:
            names = {"site": "id", "tx_lat": "lat", "tx_lon": "lon", "tx_height_m": "height_m"}
            masts = scorer.spots.drop_duplicates("site")[list(names)].rename(columns=names)
            settings |= {"sites.file": masts.reset_index(drop=True), "sites.count": None}
    return base.with_settings(settings)


def _counts(survey: Survey, scorer: Scorer) -> dict[str, Any]:
    spots, blocks = scorer.spots, scorer.fit.blocks
    return {
        "file": Path(survey.source).name,
        "judges": "level and shape" if survey.has_power else "shape",
        "readings": int(survey.spots["readings"].sum()),
        "spots": len(survey.spots),
        "spots_used": len(spots),
        "censored_spots": int(spots["censored"].sum()),
        "sites": int(spots["site"].nunique()),
        "blocks": blocks.count,
        "block_radius_m": round(blocks.radius_m),
        **{
            name: [_rounded(spots[name].min(), 1), _rounded(spots[name].max(), 1)]
            for name in ("distance_m", "frequency_mhz")
        },
    }


def _notes(
    survey: Survey, scorer: Scorer, fit: dict[str, Any], scenario: Scenario
) -> Iterator[str]:
    spots, section = scorer.spots, scenario.propagation
    if not survey.has_power:
        yield (
            "No transmit power was given, so each site has an offset of its own. This judges the "
            "shape of a model and not its level: the scenario has no offset, and its ranges may be "
            "far off."
        )
    if fit["exponent"] <= 1:
        yield (
            f"The loss hardly grows with distance, or falls (exponent {fit['exponent']:.1f}). "
            "Check the positions, the sign of the readings, and the floor."
        )
    if np.ptp(fit["intervals"]["exponent"]) > 2:
        exponents = [line.slope for line in scorer.fit.refits]
        yield (
            f"This survey does not settle the exponent: it moves from {min(exponents):.1f} to "
            f"{max(exponents):.1f} as blocks are held out. Measure at more places, near and far."
        )
    if not survey.has_floor:
        yield (
            "No floor was given. If weak signals went unlogged, the real loss is higher and grows "
            "faster than it seems here."
        )
    if survey.default_heights:
        yield (
            f"Where no antenna height was given, {section.tx_height_m:g} m is assumed for the "
            f"transmitter and {section.rx_height_m:g} m for the receiver."
        )
    if not scorer.fit.blocks.independent:
        yield "The area is small for its correlation distance, so the intervals are too narrow."
    shortest_m, longest_m = fit["intervals"]["correlation_m"]
    if longest_m > 10 * shortest_m:
        yield "This survey does not settle the correlation distance: its value is only a guess."
    if len(spots) < len(survey.spots):
        yield f"{len(spots):,} of the {len(survey.spots):,} spots were used."


def _changed(given: Mapping[str, Any], default: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys of nested dicts whose values are not the default's."""
    return {
        key: _changed(value, default[key]) if isinstance(default.get(key), dict) else value
        for key, value in given.items()
        if value != default.get(key)
    }


def _rounded(value: float, digits: int = 2) -> float:
    return round(float(value), digits) + 0.0  # adding 0 turns -0 into 0
