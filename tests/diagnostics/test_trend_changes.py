from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mortality import InputError, NotApplicable, find_trend_changes
from mortality.diagnostics.segmented import hinges
from mortality.diagnostics.trend_changes import SPACING
from mortality.diagnostics.variance import graduate, local_variances
from tests.diagnostics.curves import fit_segmented
from tests.synthetic import bent_line, noise, walk

CHANGES = {1930.4: -1.0, 1965.0: 0.8, 1995.7: -1.2}
LINE = bent_line(130, -0.3, CHANGES)


def test_changes_between_years_are_placed_exactly():
    curve = fit_segmented(LINE, 3)
    assert_allclose([curve.changes, curve.sizes], [list(CHANGES), list(CHANGES.values())], atol=1e-4)
    assert (curve.level, curve.slope) == pytest.approx((LINE[2019], -1.7), abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_no_whole_years_fit_better_than_the_search(seed):
    series = walk(24, seed)
    years = series.index.to_numpy(dtype=float)
    least = min(np.linalg.lstsq(hinges(years, changes), series)[1].item() for changes in combinations(years[1:-1], 3))
    assert fit_segmented(series, 3).rss <= least * (1 + 1e-9)


@pytest.mark.parametrize("gaps", [[], range(1940, 1958)], ids=["whole", "gap"])
def test_planted_changes_and_noise_are_recovered(gaps):
    found = find_trend_changes((LINE + noise(130) * np.where(LINE.index < 1960, 3, 0.7)).drop(gaps))
    assert_allclose(found.curve.changes, list(CHANGES), atol=5)
    assert found.curve.slope == pytest.approx(-1.7, abs=0.07)
    assert_allclose(found.sd[[0, -1]], [3, 0.7], rtol=0.35)


def test_a_straight_line_has_no_change():
    assert find_trend_changes(bent_line(80, -1, {}) + noise(80)).to_frame().empty


def test_the_look_ahead_finds_two_changes_where_one_does_not_pay():
    found = find_trend_changes(bent_line(120, -1, {1955: 0.4, 1963: -0.4}) + noise(120))
    assert found.count_weights[1] < found.count_weights[0]
    assert len(found.curve.changes) == 2


def test_a_lighter_penalty_finds_more_changes_that_keep_their_distance():
    aic, mbic = (find_trend_changes(walk(100), criterion=criterion).curve for criterion in ("aic", "mbic"))
    assert len(aic.changes) > len(mbic.changes)
    assert np.diff([1920, *aic.changes, 2019]).min() >= SPACING - 1e-9


def test_weights_are_the_papers_bayesian_ones():
    found = find_trend_changes(LINE + noise(130))
    penalty = 2 * np.log(130) * np.log(np.log(130))
    for curves, weights in ((found.by_count, found.count_weights), (found.with_late_change, found.late_weights)):
        odds = np.exp([(found.curve.rss - each.rss + penalty * (3 - len(each.changes))) / 2 for each in curves])
        assert_allclose(weights, odds / odds.sum())


def test_local_variances_come_from_seven_point_lines():
    years, values = np.arange(30.0), noise(30)
    expected = np.polyfit(years[7:14], values[7:14], 1, full=True)[1].item() / 5
    assert local_variances(years, values)[10] == pytest.approx(expected)


def test_cusum_splits_at_each_change_of_variance():
    raw = np.repeat([9.0, 4.0, 1.0], 40)
    assert_allclose(graduate(raw), raw)


def test_unusable_requests_are_named():
    with pytest.raises(NotApplicable, match="has 19 years"):
        find_trend_changes(walk(19))
    with pytest.raises(InputError, match="aic, bic, mbic"):
        find_trend_changes(walk(), criterion="MBIC")
