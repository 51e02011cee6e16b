"""Pools backtest scores over populations and origins."""

from dataclasses import dataclass

import pandas as pd

from mortality.catalogue import BASELINE, CATALOGUE
from mortality.report.rows import Row, records
from mortality.settings.read_options import SEXES

HEADLINE_MEASURE = "e65_period"
_FORECAST_KEY = ["country", "sex", "origin", "horizon", "measure"]


@dataclass(frozen=True)
class Scoreboard:
    """Each model's mean scores for one measure at one horizon, or at all horizons if `horizon` is None.

    `coverage` and `coverage_<sex>` are percentages. `crps_change` is the percentage by which a model's CRPS exceeds the
    baseline's, on only the forecasts that both made.
    """

    measure: str
    horizon: int | None
    sexes: list[str]
    rows: list[Row]


def scoreboards(backtest: pd.DataFrame) -> list[Scoreboard]:
    """Returns, for each measure, a scoreboard over all horizons and one for each. The headline measure is first."""
    if backtest.empty:
        return []
    sexes: list[str] = [sex for sex in SEXES if (backtest["sex"] == sex).any()]
    scores = _forecast_scores(backtest, sexes)
    boards: dict[tuple[str, int | None], list[Row]] = {}
    for keys in [["measure"], ["measure", "horizon"]] if backtest["horizon"].nunique() > 1 else [["measure"]]:
        groups = scores.groupby([*keys, "model"], sort=False)
        means = groups.mean().assign(forecasts=groups.size())
        means["crps_change"] = 100 * (means["paired_crps"] / means["baseline_crps"].where(lambda crps: crps > 0) - 1)
        for row in records(means.reset_index()):
            boards.setdefault((row["measure"], row["horizon"] if "horizon" in keys else None), []).append(row)
    measures = list(dict.fromkeys([HEADLINE_MEASURE, *(measure for measure, _ in boards)]))
    models = list(dict.fromkeys([*CATALOGUE, *backtest["model"].unique()]))
    return [
        Scoreboard(*key, sexes, sorted(boards[key], key=lambda row: models.index(row["model"])))
        for key in sorted(boards, key=lambda key: (measures.index(key[0]), key[1] or 0))
    ]


def _forecast_scores(backtest: pd.DataFrame, sexes: list[str]) -> pd.DataFrame:
    """Returns each forecast's scores, with NaN where it does not count towards a mean."""
    baseline = backtest.loc[backtest["model"] == BASELINE, [*_FORECAST_KEY, "crps"]].drop_duplicates(_FORECAST_KEY)
    paired = backtest.merge(baseline, on=_FORECAST_KEY, how="left", suffixes=("", "_baseline"))
    covered = 100.0 * paired["observed"].between(paired["lo90"], paired["hi90"])
    return paired[["measure", "horizon", "model", "crps"]].assign(
        coverage=covered,
        **{f"coverage_{sex}": covered.where(paired["sex"] == sex) for sex in sexes},
        bias=paired["median"] - paired["observed"],
        width=paired["hi90"] - paired["lo90"],
        paired_crps=paired["crps"].where(paired["crps_baseline"].notna()),
        baseline_crps=paired["crps_baseline"],
    )
