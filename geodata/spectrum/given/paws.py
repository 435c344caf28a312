"""Saved answers of a white-space database (PAWS, RFC 7545), and the sites that they are for."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from geodata.earth.projection import sites_within
from geodata.errors import InputError
from geodata.files.safe_json import json_records
from geodata.rules.channels import ITU_8MHZ, BandPlan
from geodata.sites.lookup import NO_SITE, SiteLookup
from geodata.spectrum.given.paws_spectra import Offer, ShapeError, member, number, offer_in
from geodata.spectrum.given.power_table import GivenPower

if TYPE_CHECKING:
    from geodata.sites import Sites

SAME_PLACE_M = 50  # the location accuracy that 47 CFR 15.711 asks of a device

_ANSWER_MEMBERS = frozenset({"result", "error", "spectrumSpecs", "geoSpectrumSpecs", "jsonrpc"})
_HOW_TO_MATCH = (
    "Set each answer's id to a site's id, or save them in a folder as one SITE_ID.json per site."
)


@dataclass(frozen=True, eq=False)
class _Answer:
    """An offer, for a position or else for the first of these names that is a site's."""

    offer: Offer
    names: tuple[str, ...]
    position: tuple[float, float] | None = None


def read_paws(
    files: Iterable[tuple[Path, str]], sites: "Sites", plan: BandPlan, *, in_folder: bool
) -> GivenPower:
    """Read the answers in each file's text. A site with several gets the lowest power of them.

    A single answer that names no site and no position holds for every site.
    """
    answers: list[_Answer] = []
    source = ""
    for path, text in files:
        source = str(path.parent if in_folder else path)
        stem = (path.name[: path.name.lower().rindex(".json")],) if in_folder else ()
        for line, record in json_records(text, source=str(path), arrays=(), rest={}):
            with _reported(f"{path}, line {line}"):
                answers += _answers(record, plan, stem)
    if not answers:
        raise InputError(f"{source} holds no PAWS answer. Save the database's whole response.")

    rows = _sites_of(answers, sites)
    notices = []
    if len(answers) == 1 and not len(rows[0]) and answers[0].position is None and not in_folder:
        rows = [np.arange(len(sites))]
        if len(sites) > 1:
            notices.append("its one answer names no site, so it was used for all of them")
    unmatched = sum(not len(indices) for indices in rows)
    if unmatched == len(answers):
        raise InputError(f"{source}: no PAWS answer is for a site of this run. {_HOW_TO_MATCH}")
    if unmatched:
        notices.append(f"{unmatched:,} of its {len(answers):,} answers are for no site of this run")

    offers = [answer.offer for answer, indices in zip(answers, rows, strict=True) if len(indices)]
    if plan != ITU_8MHZ and any(offer.plan == ITU_8MHZ for offer in offers):
        plan = ITU_8MHZ
        notices.append("it follows ETSI's rules, so its channels are those of the 8 MHz plan")
    if others := sum(offer.plan != plan for offer in offers):
        notices.append(f"{others:,} of its answers follow other rules, and open nothing")
    if waits := [offer.wait for offer in offers if offer.wait]:
        notices.append(
            f"nothing is open yet in {len(waits):,} of its answers: the first schedule starts "
            f"{min(waits).total_seconds() / 3600:.3g} hours later than the answer was given"
        )

    nothing = [np.nan] * len(plan.low_edge_mhz)
    by_answer = np.array(
        [answer.offer.dbm if answer.offer.plan == plan else nothing for answer in answers],
        np.float32,
    )
    offered = ~np.isnan(by_answer).all(axis=0)
    dbm = np.full((len(sites), offered.sum()), np.inf, np.float32)
    covered = np.zeros(len(sites), bool)
    for indices, power in zip(rows, by_answer[:, offered], strict=True):
        dbm[indices] = np.minimum(dbm[indices], power)
        covered[indices] = True
    dbm[~covered] = np.nan
    channels = np.array(list(plan.low_edge_mhz))[offered]
    return GivenPower(tuple(channels.tolist()), dbm, covered, tuple(notices), plan)


def _answers(record: Any, plan: BandPlan, names: tuple[str, ...]) -> Iterator[_Answer]:
    """Yield the answers in a response, a batch response, or an object of responses by site id."""
    if _is_response(record):
        yield from _in_response(record, plan, names)
    elif isinstance(record, dict) and record and all(map(_is_response, record.values())):
        for name, response in record.items():
            yield from _in_response(response, plan, (name,))
    else:
        raise ShapeError("result.spectrumSpecs is missing")


def _is_response(record: Any) -> bool:
    return isinstance(record, dict) and not _ANSWER_MEMBERS.isdisjoint(record)


def _in_response(
    response: dict[str, Any], plan: BandPlan, names: tuple[str, ...]
) -> Iterator[_Answer]:
    if error := response.get("error"):
        code = error.get("code") if isinstance(error, dict) else None
        raise ShapeError(f"the database refused{f', with error {code}' * isinstance(code, int)}")
    result = member(response, "result", dict) if "result" in response else response
    if "geoSpectrumSpecs" in result:
        for place in member(result, "geoSpectrumSpecs", list):
            offer = offer_in(member(place, "spectrumSpecs", list), result.get("timestamp"), plan)
            yield _Answer(offer, (), _position(member(place, "location", dict)))
        return
    device = result.get("deviceDesc")
    given = response.get("id"), device.get("serialNumber") if isinstance(device, dict) else None
    names += tuple(str(name) for name in given if isinstance(name, str | int))
    offer = offer_in(member(result, "spectrumSpecs", list), result.get("timestamp"), plan)
    yield _Answer(offer, names)


def _position(location: dict[str, Any]) -> tuple[float, float]:
    centre = member(member(location, "point", dict), "center", dict)
    return number(centre, "latitude", -90, 90), number(centre, "longitude", -180, 180)


def _sites_of(answers: list[_Answer], sites: "Sites") -> list[NDArray[np.intp]]:
    lookup = SiteLookup(sites.ids)
    lat, lon = np.reshape([answer.position for answer in answers if answer.position], (-1, 2)).T
    by_position = iter(sites_within(sites, lat, lon, SAME_PLACE_M))
    rows = []
    for answer in answers:
        named = [index for index in map(lookup.index, answer.names) if index != NO_SITE]
        rows.append(next(by_position) if answer.position else np.array(named[:1], np.intp))
    return rows


@contextlib.contextmanager
def _reported(place: str) -> Iterator[None]:
    try:
        yield
    except ShapeError as error:
        raise InputError(
            f"{place}: not a usable PAWS answer: {error}. "
            "Save the whole response to spectrum.paws.getSpectrum, as RFC 7545 lays it out."
        ) from None
