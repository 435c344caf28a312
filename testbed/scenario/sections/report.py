"""The keys of `[report]`."""

from testbed.scenario import fields as f
from testbed.scenario.fields import key


class ReportSection(f.Section):
    """The online background that a reader of the report can switch on."""

    tiles: str = key("https://tile.openstreetmap.org/{z}/{x}/{y}.png", 'Or "none".')
    attribution: str = key("© OpenStreetMap contributors", "")
