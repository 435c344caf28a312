import pytest

from reports.numerals import number, percent, rounded


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"),
        (1e-5, "0.00001"),
        (543.21, "543.2"),
        (999.96, "1,000"),
        (-68.0, "−68"),
        (None, "–"),
    ],
)
def test_numbers(value, text):
    assert number(value) == text


def test_signed_numbers():
    assert [number(v, signed=True) for v in (12345.6, 0, -0.5)] == ["+12,346", "0", "−0.5"]
    assert [percent(v, signed=True) for v in (0.1234, 0, -0.5)] == ["+12.3%", "0.0%", "−50.0%"]


def test_estimates_have_three_digits():
    assert [rounded(v) for v in (14.449, 99.96, 7161.4, 0)] == ["14.4", "100", "7,161", "0"]
