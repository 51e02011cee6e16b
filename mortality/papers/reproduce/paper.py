"""A paper as data: the figures that it prints, and how to compute each again."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortality.data.dataset import Dataset
from mortality.data.experience import Experience
from mortality.errors import InputError, MortalityError, NotApplicable
from mortality.forecast.calibration import calibrated
from mortality.forecast.simulation import CalibratedModel
from mortality.settings.assumptions import Assumptions
from mortality.support.spans import format_spans

Figures = Mapping[str, float]


@dataclass(frozen=True)
class Table:
    """One population's part of a printed table. `compute` gets exactly the given years and ages."""

    name: str
    country: str
    sex: str
    years: tuple[int, int]
    published: Figures
    compute: Callable[[Experience], Figures]
    ages: tuple[int, int] = (0, 99)
    note: str = ""

    def compare(self, dataset: Dataset) -> pd.DataFrame:
        """Set the computed figures beside the published ones, with the reason for any that is missing."""
        computed: Figures
        try:
            data = self._select(dataset)
            computed, blank = self.compute(data), "Not found in this data."
            note = self.note if data.has_counts else f"Computed from rates alone, without deaths. {self.note}".strip()
        except MortalityError as error:
            computed, blank, note = {}, str(error), ""
        figures = list(dict.fromkeys([*self.published, *computed]))
        return pd.DataFrame(
            {
                "table": self.name,
                "country": self.country,
                "sex": self.sex,
                "figure": figures,
                "published": [float(self.published.get(figure, np.nan)) for figure in figures],
                "computed": [float(computed.get(figure, np.nan)) for figure in figures],
                "note": [note if figure in computed else blank for figure in figures],
            }
        )

    def _select(self, dataset: Dataset) -> Experience:
        try:
            whole = dataset.get(self.country, self.sex)
        except InputError:
            raise NotApplicable(f"The data has no {self.country} {self.sex}.") from None
        data = whole.select()
        for name, (first, last), held in (("years", self.years, data.observed_years), ("ages", self.ages, data.ages)):
            if missing := set(range(first, last + 1)) - set(held.tolist()):
                raise NotApplicable(f"This needs {name} {first}-{last}, and the data lacks {format_spans(missing)}.")
        return data.select(years=self.years, ages=self.ages)


@dataclass(frozen=True)
class Paper:
    citation: str
    tables: tuple[Table, ...]

    @property
    def countries(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(table.country for table in self.tables))


def papers_model(name: str, data: Experience, **changes: object) -> CalibratedModel:
    """Calibrate a model on all of `data` as the Lee-Carter papers do: by SVD, with no parameter error."""
    chosen = {
        "years": f"{data.years[0]}-{data.years[-1]}",
        "ages": f"{data.ages[0]}-{data.ages[-1]}",
        "fit": "svd",
        "bootstrap": "none",
        "drift_error": False,
    }
    return calibrated(name, data, Assumptions.model_validate(chosen | changes))
