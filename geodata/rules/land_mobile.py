"""The metropolitan areas in which land-mobile radio holds TV channels (47 CFR 90.303)."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Metro:
    """The centre of one area, and the channels that are protected around it."""

    name: str
    channels: tuple[int, ...]
    lat: float
    lon: float


def _degrees(degrees: int, minutes: int, seconds: float) -> float:
    return degrees + minutes / 60 + seconds / 3600


METROS = (
    Metro("Boston", (14, 16), _degrees(42, 21, 24.4), -_degrees(71, 3, 23.2)),
    Metro("Chicago", (14, 15), _degrees(41, 52, 28.1), -_degrees(87, 38, 22.2)),
    Metro("Cleveland", (14, 15), _degrees(41, 29, 51.2), -_degrees(81, 49, 49.5)),
    Metro("Dallas/Fort Worth", (16,), _degrees(32, 47, 9.5), -_degrees(96, 47, 38.0)),
    Metro("Detroit", (15, 16), _degrees(42, 19, 48.1), -_degrees(83, 2, 56.7)),
    Metro("Houston", (17,), _degrees(29, 45, 26.8), -_degrees(95, 21, 37.8)),
    Metro("Los Angeles", (14, 16, 20), _degrees(34, 3, 15.0), -_degrees(118, 14, 31.3)),
    Metro("Miami", (14,), _degrees(25, 46, 38.4), -_degrees(80, 11, 31.2)),
    Metro("New York", (14, 15, 16), _degrees(40, 45, 6.4), -_degrees(73, 59, 37.5)),
    Metro("Philadelphia", (19, 20), _degrees(39, 56, 58.4), -_degrees(75, 9, 19.6)),
    Metro("Pittsburgh", (14, 18), _degrees(40, 26, 19.2), -_degrees(79, 59, 59.2)),
    Metro("San Francisco/Oakland", (16, 17), _degrees(37, 46, 38.7), -_degrees(122, 24, 43.9)),
    Metro("Washington DC", (17, 18), _degrees(38, 53, 51.4), -_degrees(77, 0, 31.9)),
)
