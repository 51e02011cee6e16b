"""The reproduction against an independent script on the same HMD files (tightly) and the papers (loosely)."""

from functools import cache

import pytest

from mortality import read
from mortality.papers.reproduce import PAPERS, reproduce_paper


@cache
def reproduced(folder, key):
    frame = reproduce_paper(key, read(folder / "hmd", countries=PAPERS[key].countries))
    return frame.set_index(["country", "sex", "figure"], drop=False).sort_index()


def computed(frame, country, sex, *figures):
    return [frame.loc[[(country, sex, figure)], "computed"].item() for figure in figures]


@pytest.mark.parametrize(
    ("country", "year", "expected"),
    [
        ("CAN", 1976, (0.9457, -4.48, 1.15, 1.66, 1.54, 0.133, 0.147)),
        ("GBRTENW", 1975, (0.9221, -7.26, 0.89, 1.69, 1.32, 0.115, 0.172)),
        ("USA", 1973, (0.9468, -4.76, 0.77, 1.10, 1.17, 0.057, 0.053)),
    ],
)
def test_chan_li_cheung(real_data, country, year, expected):
    frame = reproduced(real_data, "chan-li-cheung-2008")
    figures = [f"% at 65, {basis}" for basis in ("before the break", "after the break", "random walk")]
    figures = ["variance explained", "statistic", *figures, "s(100), random walk", "s(100), broken trend"]
    assert computed(frame, country, "total", *figures) == pytest.approx(expected, rel=0.02)
    verdict = computed(frame, country, "total", "break year", "rejects a random walk (1 = yes)")
    assert verdict == [year, country == "GBRTENW"]


@pytest.mark.parametrize(
    ("country", "sex", "expected", "year"),
    [
        ("JPN", "male", (10.51, 2.77, 5.29), 1979),
        ("JPN", "female", (10.61, 2.85, 2.75), 1987),
        ("DEUTE", "male", (14.95, 4.44, 3.79), 1990),
        ("DEUTE", "female", (6.60, 3.07, 2.61), 1990),
        ("GBR_NP", "male", (7.47, 2.45, 2.10), None),
        ("GBR_NP", "female", (3.30, 2.00, 1.71), None),
        ("FRATNP", "male", (8.52, 2.37, 2.02), None),
        ("FRATNP", "female", (2.75, 2.10, 1.80), None),
        ("TWN", "male", (10.21, 2.13, 1.84), None),
        ("TWN", "female", (5.28, 2.08, 1.78), None),
    ],
)
def test_wiratama(real_data, country, sex, expected, year):
    frame = reproduced(real_data, "wiratama-kim-ko-2019")
    assert computed(frame, country, sex, "t0", "t1", "t-lambda") == pytest.approx(expected, rel=0.02)
    assert computed(frame, country, sex, "break (1 = yes)") == [year is not None]
    assert year is None or computed(frame, country, sex, "break year") == [year]


def test_korea_is_blank_with_the_reason(real_data):
    korea = reproduced(real_data, "wiratama-kim-ko-2019").loc["KOR"]
    assert korea["computed"].isna().all()
    assert korea["note"].str.contains("lacks 1970-2002").all()


def test_li_chan_parameters_and_outliers(real_data):
    frame = reproduced(real_data, "li-chan-2007")
    parameters = computed(frame, "CAN", "total", "age 0: a", "age 65: a", "age 0: b", "age 65: b")
    assert parameters == pytest.approx([-3.6320, -3.7522, 0.0242, 0.0063], abs=5e-5)
    outliers = frame[frame["figure"].str.endswith(": size")]
    assert outliers["figure"].tolist() == ["1926 LS: size", "1937 AO: size"]
    assert (outliers["difference"].abs() < 0.15).all()
    assert computed(frame, "CAN", "total", "sigma before") == pytest.approx([2.39], rel=0.01)


def test_li_chan_intervals_narrow_after_adjustment(real_data):
    frame = reproduced(real_data, "li-chan-2007")
    for age in (1, 20, 60):
        plain, adjusted = (
            computed(frame, "CAN", "total", f"age {age}: lower, {basis}", f"age {age}: upper, {basis}")
            for basis in ("unadjusted", "adjusted")
        )
        assert adjusted[1] - adjusted[0] < plain[1] - plain[0]
    assert plain == pytest.approx([0.005496, 0.007431], abs=1e-6)


def test_li_chan_highest_ages_are_within_two_years(real_data):
    frame = reproduced(real_data, "li-chan-2007")
    differences = frame.loc[frame["table"].str.startswith("Table 7"), "difference"]
    assert (differences.abs() <= 2).sum() == 40


def test_kingdom(real_data):
    frame = reproduced(real_data, "kingdom-2008")
    expected = {1841: (0.0162, 0.0050, 0.0027), 1920: (0.0148, 0.0050, 0.0038), 1970: (-0.0005, 0.0143, 0.0110)}
    for first, b in expected.items():
        figures = [f"b at {age}, from {first}" for age in (30, 60, 75)]
        assert computed(frame, "GBRTENW", "male", *figures) == pytest.approx(b, abs=5e-5)
    assert computed(frame, "GBRTENW", "male", "e65 in 2007, fixed pattern") == pytest.approx([18.0], abs=0.05)


def test_boerger_schupp(real_data):
    frame = reproduced(real_data, "boerger-schupp-2015")
    # The paper has 3 and 6. docs/validation.md gives the criterion's values for k2.
    assert computed(frame, "GBRTENW", "male", "trend changes in k1", "trend changes in k2") == [3, 4]
    assert computed(frame, "GBRTENW", "male", "last trend change") == pytest.approx([2002], abs=1)
    assert computed(frame, "SWE", "female", "trend changes in k1") == [4]
