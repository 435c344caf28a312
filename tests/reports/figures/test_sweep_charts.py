import itertools

import numpy as np
import pandas as pd
import pytest

from reports.figures.sweep_charts import sweep_chart


def summary(**axes):
    rows = pd.DataFrame(list(itertools.product(*axes.values())), columns=list(axes))
    mean = np.arange(len(rows)) * 10.0
    nothing = dict.fromkeys(["difference", "difference_low", "difference_high"], np.nan)
    return rows.assign(mean=mean, low=mean - 1, high=mean + 2, **nothing)


def drawn(axes):
    return {bars.get_label(): bars.lines[0].get_xydata().tolist() for bars in axes.containers}


def test_the_numeric_key_runs_along_x_in_order():
    rows = summary(m=["a", "b"], n=[400, 200])
    (axes,) = sweep_chart(rows, ["m", "n"], "Welfare").axes
    assert drawn(axes) == {"a": [[200, 10], [400, 0]], "b": [[200, 30], [400, 20]]}
    assert axes.containers[0].lines[2][0].get_segments()[0].tolist() == [[200, 9], [200, 12]]


def test_differences_get_a_panel():
    rows = summary(m=["a", "b"])
    rows.loc[1, ["difference", "difference_low", "difference_high"]] = [-5, -6, -4]
    _, paired = sweep_chart(rows, ["m"], "Welfare").axes
    assert paired.get_title() == "Against m=a"
    assert paired.containers[0].lines[0].get_xydata()[1].tolist() == [1, -5]


def test_further_keys_get_a_panel_each_up_to_a_limit():
    rows = summary(p=list("abcdefghijklm"), m=["x", "y"], n=[1, 2])
    with pytest.warns(UserWarning, match="first 12 of 13 panels"):
        figure = sweep_chart(rows, ["p", "m", "n"], "Welfare")
    assert [axes.get_title() for axes in figure.axes[:2]] == ["p=a", "p=b"]
    assert drawn(figure.axes[1]) == {"x": [[1, 40], [2, 50]], "y": [[1, 60], [2, 70]]}


def test_nothing_varied_is_one_point():
    (axes,) = sweep_chart(summary(), [], "Welfare").axes
    assert list(drawn(axes).values()) == [[[0, 0]]]
