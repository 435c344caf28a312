"""Figures that cannot be compared as they stand are said to be so."""

import pytest

from testbed import InputWarning, Scenario, sweep

SMALL = ["--set", "sites.count=20", "--periods", 2, "--no-report"]


@pytest.mark.parametrize(
    ("setting", "caution"),
    [
        ("spectrum.rules=fcc-2020", "Different rules"),
        ("service.range_m=50", "Different clients"),
        ("auction.mechanism=aegis-sg", None),
    ],
)
def test_compare_says_so_in_the_terminal_and_on_the_page(aegis, tmp_path, setting, caution):
    aegis("run", *SMALL, "--out", "a")
    aegis("run", *SMALL, "--set", setting, "--out", "b")
    done = aegis("compare", "a", "b", "--out", "page.html")
    for text in (done.stderr, (tmp_path / "page.html").read_text(encoding="utf-8")):
        found = [c for c in ("Different rules", "Different clients") if c in text]
        assert found == ([caution] if caution else [])


def test_a_sweep_over_rules_warns_of_the_figure_for_tv():
    scenario = Scenario(sites={"count": 20}, auction={"periods": 2})
    with pytest.warns(InputWarning, match="tv_interference_db .* cannot be compared"):
        sweep(scenario, {"spectrum.rules": ["fcc-2012", "fcc-2020"]}, runs=1, workers=1)
