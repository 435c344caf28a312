"""What a run assumes that the world may not bear out, the weightiest first."""

from collections.abc import Iterator
from typing import NamedTuple

from reports.data import RunData
from reports.mechanism_notes import notes_on
from reports.numerals import count

_MANY_CIRCLES = 0.25  # a smaller share of the contours weighs less than the propagation model


class Assumption(NamedTuple):
    """A sentence in two parts, the second with its own space or comma, and a way to do better."""

    claim: str
    rest: str
    remedy: str


def assumptions(data: RunData) -> list[Assumption]:
    """Return at least one. Those on the open channels come first, since all else rests on them."""
    tv = data.contours[data.contours["kind"] == "tv"]
    is_circle = tv["shape"] == "circle"
    circles = [_circles(int(is_circle.sum()), len(tv))] if is_circle.any() else []
    radio = list(_on_radio(data))
    middle = circles + radio if is_circle.mean() >= _MANY_CIRCLES else radio + circles
    return [*_on_stations(data), *middle, *_on_users(data)]


def _on_stations(data: RunData) -> Iterator[Assumption]:
    if data.summary["power"] == "unknown":
        yield Assumption(
            "Every channel counts as open at every site",
            ", since the run knows no powers and no TV stations.",
            "Give the open channels with spectrum.power.",
        )
    if data.summary["power"] != "rules":
        return
    if data.is_outside_the_us and data.setting("spectrum.rules") in ("fcc-2012", "fcc-2020"):
        stations = ", with synthetic TV stations" * bool(data.summary["synthetic_stations"])
        yield Assumption(
            "US rules and channels are applied outside the US",
            f"{stations}, so the open channels are not those of this place.",
            "Name a rule file in spectrum.rules, or give each site’s channels in spectrum.power.",
        )
    real_ones = "Give real stations with --stations."
    if data.summary["synthetic_stations"]:
        yield Assumption(
            "The TV stations are synthetic",
            ", so the open channels, and all that follows from them, are not those of this place.",
            real_ones,
        )
    elif not (data.contours["kind"] == "tv").any():
        yield Assumption(
            "No TV station limits any site",
            ", so more channels are open than would be wherever TV is received.",
            real_ones,
        )


def _circles(circles: int, contours: int) -> Assumption:
    verb = "is a circle" if circles == 1 else "are circles"
    return Assumption(
        f"{circles:,} of {count(contours, 'TV contour')} {verb}",
        ": a circle ignores antenna patterns and terrain, so near its edge a channel may be "
        "wrongly open or closed.",
        "Give the published contours with spectrum.contours.",
    )


def _on_radio(data: RunData) -> Iterator[Assumption]:
    model = data.summary["propagation"]
    over_terrain = "Use longley-rice with propagation.terrain, or measured conflicts."
    if model == "measured":
        yield Assumption(
            "Only measured conflicts count",
            ": sites with no link in the file are taken never to interfere.",
            "Measure at several times of day and of the year.",
        )
    elif model == "free-space":
        yield Assumption(
            "Signals travel as in free space",
            ", with no ground, buildings or trees, which overstates both conflicts and the signal "
            "at clients.",
            over_terrain,
        )
    elif model == "longley-rice" and data.setting("propagation.terrain"):
        yield Assumption(
            "Signals follow the terrain but meet no buildings or trees",
            ", so in towns and woods they reach less far than shown.",
            "Check some links against measurements.",
        )
    else:
        yield Assumption(
            f"Path loss comes from the model {model}",
            ", and was not checked against this place’s hills, buildings and trees.",
            over_terrain,
        )


def _on_users(data: RunData) -> Iterator[Assumption]:
    if data.summary["synthetic_sites"]:
        yield Assumption(
            "The sites are synthetic",
            ": they are scattered around towns, and are no real network.",
            "Give real ones with --sites.",
        )
    if data.setting("demand.model", "uniform") == "uniform":
        yield Assumption(
            "Users’ values are drawn at random",
            ", so welfare and revenue compare runs with each other and are no sums of money.",
            "Give your own with demand.model.",
        )
    if not notes_on(data).exclusive:
        yield Assumption(
            "A shared channel is worth its value times the airtime",
            ", with nothing lost to collisions, which favours sharing.",
            "Compare by throughput as well as by welfare.",
        )
    if data.has_service:
        yield Assumption(
            "Throughput is a link budget",
            ": downlink rates of the physical layer, with data always waiting, so real traffic "
            "gets less.",
            "Give your own rates with service.rate.",
        )
