"""What `aegis run` shows first, and what `aegis compare` cautions against."""

import re

import pytest

from testbed import InputWarning, Run, Scenario, sweep

SMALL = ["--set", "sites.count=20", "--periods", 2, "--no-report"]


def test_a_run_prints_its_findings_and_then_eight_figures_at_most(aegis):
    flags = ["--set", "sites.operators=2", "--set", "auction.warm_up_hours=1", "--out", "my run"]
    done = aegis("run", *SMALL, *flags)
    findings, figures, where = done.stdout.split("\n\n")
    assert findings.startswith("- The median user got")
    assert "the paper's model" in findings
    assert done.output.count("joint lies") == 1
    summary = Run.load("my run").summary
    assert f"{summary['users_bid']} " in findings
    assert f"{summary['idle_share']:.1%} of the allocated channels" in findings
    assert 0 < len(figures.splitlines()) <= 8
    assert "the first 1 h are left out" in where
    assert "Conflicts" not in done.stdout
    assert "Conflicts" in aegis("report", "my run", "--all").stdout
    assert "Conflicts" in aegis("run", *SMALL, "--all").stdout


@pytest.mark.parametrize(
    ("setting", "caution"),
    [
        ("spectrum.rules=fcc-2020", "Different rules"),
        ("service.range_m=50", "Different clients"),
        ("service.efficiency=0.5", "Different efficiencies"),
        ("auction.warm_up_hours=1", "Different warm-ups"),
        ("auction.mechanism=aegis-sg", None),
    ],
)
def test_compare_says_so_in_the_terminal_and_on_the_page(aegis, tmp_path, setting, caution):
    aegis("run", *SMALL, "--out", "a")
    aegis("run", *SMALL, "--set", setting, "--out", "b")
    done = aegis("compare", "a", "b", "--out", "page.html")
    for text in (done.stderr, (tmp_path / "page.html").read_text(encoding="utf-8")):
        found = re.findall(r"Different [\w-]+", text)
        assert found == ([caution] if caution else [])


def test_runs_under_different_rules_can_share_a_reference_for_tv(aegis):
    aegis("run", *SMALL, "--out", "a")
    rules = ["--set", "spectrum.rules=fcc-2020", "--set", "spectrum.tv_reference=fcc-2012"]
    aegis("run", *SMALL, *rules, "--out", "b")
    done = aegis("compare", "a", "b")
    assert (done.exit_code, done.stderr) == (0, "")


def test_a_sweep_over_rules_warns_of_the_figure_for_tv():
    scenario = Scenario(sites={"count": 20}, auction={"periods": 2})
    with pytest.warns(InputWarning, match="tv_interference_db .* cannot be compared"):
        sweep(scenario, {"spectrum.rules": ["fcc-2012", "fcc-2020"]}, runs=1, workers=1)
