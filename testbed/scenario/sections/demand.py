"""The keys of `[demand]`."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from testbed.scenario import fields as f
from testbed.scenario.fields import key


class DemandSection(f.Section):
    """Who comes, for how long, and what she wants."""

    IN_HOURS: ClassVar[Mapping[str, str]] = {"patience": "patience_hours"}

    arrivals_per_hour: f.NonNegative | None = key(
        None, "Default: enough to fill half of the sites.", example=100
    )
    mean_stay_hours: f.Positive = key(6.0, "")
    daily_profile: Annotated[tuple[f.NonNegative, ...], Field(min_length=1)] | None = key(
        None, "Relative rates in equal parts of the day, from midnight.", example=[1, 4, 6, 3]
    )
    trace: f.File | None = key(
        None, "Site, arrival_h, departure_h, in place of random arrivals.", example="trace.csv"
    )
    patience: f.Count = key(3, "Auctions lost in a row before a user gives up.")
    patience_hours: f.Positive | None = key(
        None, "In place of patience. It is rounded up to whole periods.", example=3
    )
    switch_minutes: f.NonNegative = key(0.0, "The time that she loses to start on other channels.")
    bidder: f.PluginSpec | None = key(
        None, "A class that says what she reports. Default: the truth.", example="bidders.py:Shade"
    )
    model: f.PluginSpec = key("uniform", "Draws bundles and values. Or capacity, file.py:function.")
    options: f.Options = key({}, "Of the model. capacity takes need_mbps and need_column.")
    max_bundles: f.Whole = key(10, "", ge=1, le=1000)
    max_bundle_size: f.Count = key(3, "")
    closeness: f.Number = key(5.0, "Her top value is at most this many times her lowest.", ge=1)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.daily_profile and not any(self.daily_profile):
            raise ValueError("daily_profile needs a rate above 0")
        if self.trace and (self.daily_profile or self.arrivals_per_hour is not None):
            raise ValueError("a trace sets the arrivals; drop arrivals_per_hour and daily_profile")
        return self
