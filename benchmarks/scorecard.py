"""Score a model's forecasts of the past: python -m benchmarks.scorecard HMD_FOLDER [MODEL [RIVAL.csv]]

The column `ratio` is the model's CRPS over that of Lee-Carter with a random walk, on the forecasts that both make.
RIVAL.csv replaces Lee-Carter: it has another forecaster's `crps` by country, sex, origin, horizon and measure.
"""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from mortality.catalogue import BASELINE, RECOMMENDED
from mortality.data.experience import Experience
from mortality.reading.read import read
from mortality.settings.assumptions import Assumptions
from mortality.stages.backtest import backtest_origin

ORIGINS = tuple(range(1975, 2016, 5))
HORIZONS = (1, 2, 4, 5, 9, 10, 15, 20)
LAST_OUTCOME = 2019
# These stand in for 5 and 10 where those would end in 2020. Scoring both would give the near years twice the weight.
_STAND_INS = (4, 9)
KEYS = ["country", "sex", "origin", "horizon", "measure"]


def forecasts(
    populations: Iterable[Experience], model: str, origins: Sequence[int] = ORIGINS, paths: int = 1000
) -> pd.DataFrame:
    """Outcomes end in 2019: no trend model is asked to foresee a pandemic."""
    assumptions = Assumptions(models=[model], years=f"1950-{LAST_OUTCOME}", paths=paths)
    sexes = [each for each in populations if each.sex != "total"]
    tables = (backtest_origin(each, assumptions, origin, HORIZONS) for each in sexes for origin in origins)
    rows = pd.concat([each["backtest"] for each in tables if "backtest" in each], ignore_index=True)
    rows = rows[~rows["horizon"].isin(_STAND_INS) | (rows["origin"] + rows["horizon"] == LAST_OUTCOME)]
    held = rows["observed"].between(rows["lo90"], rows["hi90"]).astype(float)
    return rows.assign(held=held, error=rows["median"] - rows["observed"])


def rival_forecasts(populations: Iterable[Experience], file: str | None = None) -> pd.DataFrame:
    """The forecasts that a model is scored against: Lee-Carter's, unless a file gives another forecaster's."""
    return forecasts(populations, BASELINE) if file is None else pd.read_csv(file)


def against(rows: pd.DataFrame, rival: pd.DataFrame) -> pd.DataFrame:
    """Keep the forecasts that the rival also made, and add its CRPS and, if it gives that, its coverage."""
    names = {"crps": "rival", "held": "rival held"}
    return rows.merge(rival.filter([*KEYS, *names]).rename(columns=names), on=KEYS)


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """By measure: coverage at 1-2 and at 4-20 years, and from 4 years on the mean error and CRPS."""
    near, far = rows[rows["horizon"] <= 2], rows[rows["horizon"] >= 4]
    e65 = far[far["measure"] == "e65_period"]
    late = e65[e65["origin"] >= 2005].assign(measure="e65_period from 2005")
    farthest = e65[e65["horizon"] >= 15].assign(measure="e65_period at 15-20")
    rates = far[far["measure"].str.startswith("log_")].assign(measure="all log rates")
    figures = [name for name in ("held", "error", "crps", "rival held", "rival") if name in rows]
    table = pd.concat([far, rates, late, farthest]).groupby("measure", sort=False)[figures].mean()
    table.insert(0, "held at 1-2", near.groupby("measure")["held"].mean())
    return table.assign(ratio=table["crps"] / table["rival"]) if "rival" in table else table


def main(folder: str, model: str = RECOMMENDED, rival: str | None = None) -> None:
    populations = list(read(Path(folder)))
    rows = against(forecasts(populations, model), rival_forecasts(populations, rival))
    print(summary(rows).round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
