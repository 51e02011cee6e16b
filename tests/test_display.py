"""Every result shows itself in a notebook, and its charts draw the figures that it gives."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mortality
from mortality import Dataset, InputError, NotApplicable
from mortality.catalogue import CATALOGUE
from mortality.models import Model
from tests.populations import paired, population

EXAMPLE = mortality.example()
USA, SIMULATED = EXAMPLE.get("USA", "male"), EXAMPLE.get("SIMULATED", "male")
FUND = population("Fund", "male", years=(2010, 2022), size=200).select(ages=(60, 95))
K = mortality.fit_lee_carter(SIMULATED).indexes["k"]
BOOK = pd.DataFrame({"age": [67, 72], "sex": ["F", "M"], "amount": [12_000, 8_500]})
CASES = {
    "counts": (paired(population()), {}),
    "rates, with years excluded": (USA, {"years": "1970-", "exclude_years": "1998,2020-2022"}),
    "a fund": (FUND, {"reference": SIMULATED}),
}

pytestmark = pytest.mark.usefixtures("pyplot")


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label() == label)
    return pd.Series(np.asarray(found.get_ydata()), np.asarray(found.get_xdata()))


def marked_years(ax):
    return [each.get_xdata()[0] for each in ax.lines if each.get_linestyle() == "--"]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("model", CATALOGUE)
def test_every_model_summarises_and_plots_itself(model, case):
    data, settings = CASES[case]
    projection = mortality.project(data, model, paths=10, horizon=10, bootstrap="none", **settings)
    summary, median = projection.summary(), projection.life_expectancy(65).median
    for shown in (repr(summary), summary._repr_html_(), projection._repr_html_()):
        assert f"{median:.2f}" in shown
    assert all(note in " ".join(repr(summary).split()) for note in [*projection.warnings, *projection.notes])
    year = projection.first_year + 9
    assert line(projection.plot(), "Median")[year] == pytest.approx(projection.life_expectancy(65, year=year).median)
    kinds = ["rates", "improvements", *["index"] * (model != "ensemble")]
    drawn = [*map(projection.plot, kinds), projection.fit.plot(), projection.fit.plot("residuals")]
    assert all(ax.has_data() for ax in drawn)


def test_a_fan_has_the_projections_intervals_after_the_observed_figures():
    projection = mortality.project(USA, "lc-rwd", paths=300, horizon=20)
    ax, estimate = projection.plot(age=70), projection.life_expectancy(70, year=2042)
    (band,) = (each.get_paths()[0].vertices for each in ax.collections if each.get_label() == "95% interval")
    assert np.unique(band[band[:, 0] == 2042, 1]) == pytest.approx([estimate.lo, estimate.hi])
    ax = projection.plot("rates", age=70)
    assert line(ax, "Observed")[2022] == USA.rates[70, -1]
    q = projection.quantiles().query("age == 70")["q"].to_numpy()
    assert line(ax, "Median").to_numpy() == pytest.approx(-np.log1p(-q), rel=1e-6)


def test_a_fan_of_rates_owns_up_to_the_years_that_its_log_scale_hides():
    zeros = int((FUND.deaths[0] == 0).sum())
    ax = mortality.project(FUND, "lc-rwd", reference=SIMULATED, paths=20).plot("rates", age=60)
    assert len(line(ax, f"Observed, less {zeros} year{'s' * (zeros > 1)} without deaths")) == len(FUND.years) - zeros


def test_the_index_shows_the_break_and_the_outlier_that_were_simulated():
    projection = mortality.project(SIMULATED, "lc-tested", paths=20)
    ax = projection.plot("index")
    assert marked_years(ax) == [1985]
    assert list(line(ax, "Outlier").index) == [2003]
    assert "2003 (AO)" in repr(projection.summary())
    assert "does not follow the tests" not in repr(projection.summary())
    assert "does not follow the tests" in repr(mortality.project(SIMULATED, "lc-rwd", paths=20).summary())
    assert "a trend break after 1985" in repr(projection.summary())
    assert marked_years(mortality.choose_trend(K).plot()) == marked_years(mortality.hlt(K).plot()) == [1985]
    assert line(mortality.find_outliers(K).plot(), "Outlier").to_dict() == {2003: K[2003]}


@pytest.mark.parametrize(
    "test",
    [
        "zivot_andrews",
        "adf",
        "adf_gls",
        "kpss",
        "hlt",
        "bai_perron",
        "choose_trend",
        "find_outliers",
        "find_trend_changes",
    ],
)
def test_a_diagnostic_draws_its_index_with_its_gaps(test):
    result = getattr(mortality, test)(K.drop([1970, 1971]))
    assert line(result.plot(), "Index").to_numpy() == pytest.approx(K.mask(K.index.isin([1970, 1971])), nan_ok=True)
    assert "<h4>" in result._repr_html_()
    assert "series" not in result.to_frame()


def test_heat_maps_put_each_cell_at_its_age_and_year():
    fit = mortality.fit_lee_carter(SIMULATED.select(ages=(50, 89), exclude_years=[1998]))
    (image,) = fit.plot("residuals").images
    assert (image.origin, list(image.get_extent())) == ("lower", [1949.5, 2022.5, 49.5, 89.5])
    np.testing.assert_array_equal(image.get_array().filled(np.nan), fit.residuals)
    falling = replace(USA, rates=np.outer(USA.rates[:, 0], 0.98 ** np.arange(len(USA.years))))
    assert falling.plot("improvements").images[0].get_array().compressed() == pytest.approx(2.0)


def test_an_open_age_group_is_not_drawn_as_a_single_age():
    assert line(USA.plot(), "2022").index[-1] == 109
    assert line(EXAMPLE.plot(age=80), "USA male")[2022] == USA.rates[80, -1]


def test_a_valuation_draws_its_cash_flows():
    valuation = mortality.value(BOOK, USA, "lc-rwd", paths=20)
    expected, present = ([bar.get_height() for bar in bars] for bars in valuation.plot().containers)
    assert expected == valuation.cash_flows["expected"].tolist()
    assert sum(present) == pytest.approx(valuation.best_estimate)
    assert f"{valuation.best_estimate:,.0f}" in valuation._repr_html_()


def test_a_plot_uses_the_axes_that_it_is_given(pyplot):
    projection = mortality.project(SIMULATED, "lc-rwd", paths=20)
    plots = [EXAMPLE.plot, USA.plot, projection.plot, mortality.adf(K).plot, lambda ax: projection.fit.plot("k", ax=ax)]
    figure, (*places, last) = pyplot.subplots(len(plots) + 1)
    assert [plot(ax=ax) for plot, ax in zip(plots, places, strict=True)] == places
    for ax in (last, figure.add_axes((0.1, 0.1, 0.5, 0.2))):
        assert projection.fit.plot(ax=ax).figure is figure
        assert [each.get_title("left") for each in figure.axes[-3:]] == ["a", "b", "k"]
    assert pyplot.get_fignums() == [figure.number]


def test_a_users_text_is_neither_markup_nor_a_formula():
    name = r"<b>Smith & Co</b> $\US$"
    data = replace(SIMULATED.alone(), country=name, notes=(name,))
    projection = mortality.project(data, "lc-rwd", paths=20)
    book = BOOK.assign(sex="M", **{name: 1})
    results = [data, Dataset((data, USA)), projection, projection.fit, mortality.value(book, data, "lc-rwd", paths=20)]
    for result in [*results, mortality.compare(data, "lc-rwd", paths=20, progress=False)]:
        assert "&lt;b&gt;Smith &amp; Co" in result._repr_html_()
        assert "<b>Smith" not in result._repr_html_()
        result.plot().figure.canvas.draw()  # raises if the name is read as a formula


def test_a_plot_that_cannot_be_drawn_says_why_and_leaves_no_figure(pyplot, monkeypatch):
    members = (*CATALOGUE["lc-rwd"].members, *CATALOGUE["cbd-rwd"].members)
    monkeypatch.setitem(CATALOGUE, "both", Model("both", "A mixture", members))
    ensemble, mixture = (mortality.project(USA, model, paths=20) for model in ("ensemble", "both"))
    for plot, error, message in [
        (lambda: ensemble.plot("fan"), InputError, "Choose from: life_expectancy, rates"),
        (lambda: ensemble.plot("improvements", age=70), InputError, "Leave age out"),
        (lambda: ensemble.plot("index"), NotApplicable, "no single period index"),
        (lambda: mixture.plot("index"), NotApplicable, "no single period index"),
        (lambda: mixture.plot(age=20), NotApplicable, "ages start at 50"),
        (lambda: EXAMPLE.plot(age=120), InputError, "has the age 120"),
        (lambda: USA.select(years=(2019, 2019)).plot("improvements"), NotApplicable, "two consecutive years"),
    ]:
        with pytest.raises(error, match=message):
            plot()
    assert pyplot.get_fignums() == []


def test_a_projection_has_its_fit_and_the_notes_on_its_data():
    projection = mortality.project(SIMULATED, "lc-rwd", paths=20)
    assert projection.fit.k == pytest.approx(mortality.fit_lee_carter(SIMULATED.select(ages=(0, 99))).k)
    assert SIMULATED.notes[0] in projection.notes
    fund = mortality.project(FUND, "lc-rwd", reference=SIMULATED, paths=20)
    assert fund.fit.experience.label == SIMULATED.label
    assert f"{SIMULATED.label}: {SIMULATED.notes[0]}" in fund.notes
    assert str(fund.relation) in " ".join(repr(fund.summary()).split())
