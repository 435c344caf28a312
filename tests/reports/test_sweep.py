import numpy as np
import pandas as pd
import pytest

from reports.sweep import REMAINDER, Share, SweepData, SweptFigure, Trend, findings, sweep_html

X = np.linspace(0, 100, 41)
METRIC = {
    "name": "welfare_per_hour",
    "label": "Welfare",
    "unit": "u",
    "meaning": "",
    "share": False,
}
HOSTILE = "<img src=x onerror=alert(1)>"


def data(values, *, x=X, variant="A", interval=(1, 2), share=(0.8, 0.7, 0.9), metric=METRIC):
    curve = pd.Series(values).groupby(x).mean()
    figure = SweptFigure(
        metric=metric,
        variant=variant,
        baseline="B",
        held="",
        values=pd.Series(values),
        interval=interval,
        baseline_mean=100,
        shares={"k": Share(*share), REMAINDER: Share(1 - share[0], 0, 1)},
        trends={"k": Trend(list(curve.index), list(curve), list(np.sign(curve)), x is not X)},
    )
    return SweepData(
        figures=[figure],
        draws=pd.DataFrame({"k": x}),
        varied={"m": f"B, {variant}"},
        uncertain={"k": "0..100"},
        explains=True,
        means=pd.DataFrame({"Welfare": ["1", "2"]}, index=["B", variant]),
        cautions=[],
    )


def test_the_leader_comes_first_and_its_lead_is_a_share_of_the_other():
    (text,) = findings(data(30 - X, interval=(-25, -15)))
    assert text == (
        "Welfare: B beats A in 68% of the draws (28 of 41; 1 tied). The mean gap is 20 u "
        "(95% interval 15 to 25), or 25%. Of the assumptions, k matters most. It explains 80% of "
        "the variance (70% to 90%); 20% is left to seeds and interactions. The sign turns with k: "
        "A is ahead below about 30; B is ahead above that."
    )


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        (data(X + 1), "in 100% of the draws (41 of 41)"),
        (data(X + 1), "never turns"),
        (data(X - 49, interval=(-1, 3)), "That could be chance."),
        (data(X, share=(0.1, 0, 0.3)), "No assumption stands out"),
        (data((X - 21) * (X - 71)), "below about 21; B is ahead up to about 71; A is ahead above"),
        (data([2, -1, 3], x=np.array(list("pqr"))), "A is ahead at p, r; B is ahead at q"),
        (data(X, metric=METRIC | {"name": "welfare"}), "A is above B"),
    ],
)
def test_findings_claim_no_more_than_the_figures_show(sweep, words):
    assert words in findings(sweep)[0]


def test_the_page_plots_every_draw_on_its_side_of_zero_and_keeps_names_as_text(open_page):
    page = open_page(sweep_html(data(X - 26, variant=HOSTILE), version="1"), ready=False).page
    assert HOSTILE in page.inner_text("#summary")
    assert page.locator("img").count() == 0
    zero, above, below = (page.locator(f".{name}") for name in ("zero", "above", "below"))
    assert [dots.get_attribute("d").count("M") for dots in (above, below)] == [30, 11]
    tops = [part.evaluate("e => e.getBBox().y") for part in (above, zero, below)]
    assert tops == sorted(set(tops))
