"""Backtest scores pooled over populations and origins."""

from dataclasses import dataclass

import pandas as pd

from mortality.catalogue import BASELINE, CATALOGUE
from mortality.report.rows import Row, records
from mortality.settings.read_options import SEXES

HEADLINE_MEASURE = "e65_period"
_FORECAST = ["country", "sex", "origin", "horizon", "measure"]


@dataclass(frozen=True)
class Scoreboard:
    """A row for each model. A `horizon` of None pools them all.

    `coverage` and `coverage_<sex>` are percentages. `crps_change` is the percentage by which a model's CRPS
    exceeds the baseline's, on only the forecasts that both made.
    """

    measure: str
    horizon: int | None
    sexes: list[str]
    rows: list[Row]


def scoreboards(backtest: pd.DataFrame) -> list[Scoreboard]:
    """For each measure, the headline one first: all horizons together and then, if they are several, each."""
    if backtest.empty:
        return []
    sexes: list[str] = [sex for sex in SEXES if (backtest["sex"] == sex).any()]
    terms = _terms(backtest, sexes)
    boards: dict[tuple[str, int | None], list[Row]] = {}
    for keys in (["measure"], ["measure", "horizon"])[: min(backtest["horizon"].nunique(), 2)]:
        means = terms.groupby([*keys, "model"], sort=False).mean()
        means["forecasts"] = terms.groupby([*keys, "model"], sort=False).size()
        means["crps_change"] = 100 * (means["paired_crps"] / means["baseline_crps"].where(lambda crps: crps > 0) - 1)
        for row in records(means.reset_index()):
            boards.setdefault((row["measure"], row["horizon"] if "horizon" in keys else None), []).append(row)
    measures = list(dict.fromkeys([HEADLINE_MEASURE, *(measure for measure, _ in boards)]))
    models = list(dict.fromkeys([*CATALOGUE, *backtest["model"].unique()]))
    return [
        Scoreboard(*key, sexes, sorted(boards[key], key=lambda row: models.index(row["model"])))
        for key in sorted(boards, key=lambda key: (measures.index(key[0]), key[1] or 0))
    ]


def _terms(backtest: pd.DataFrame, sexes: list[str]) -> pd.DataFrame:
    """Each forecast's contribution to each mean; NaN where it has none."""
    baseline = backtest.loc[backtest["model"] == BASELINE, [*_FORECAST, "crps"]].drop_duplicates(_FORECAST)
    paired = backtest.merge(baseline, on=_FORECAST, how="left", suffixes=("", "_baseline"))
    held = 100.0 * paired["observed"].between(paired["lo90"], paired["hi90"])
    return paired[["measure", "horizon", "model", "crps"]].assign(
        coverage=held,
        **{f"coverage_{sex}": held.where(paired["sex"] == sex) for sex in sexes},
        bias=paired["median"] - paired["observed"],
        width=paired["hi90"] - paired["lo90"],
        paired_crps=paired["crps"].where(paired["crps_baseline"].notna()),
        baseline_crps=paired["crps_baseline"],
    )
