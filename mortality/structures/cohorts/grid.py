"""The cells that carry weight in a fit by age, year and cohort, as flat lists."""

from dataclasses import dataclass

import numpy as np

from mortality.data.experience import Experience
from mortality.errors import NotApplicable
from mortality.structures import cells
from mortality.support.arrays import Bools, Floats, Ints
from mortality.support.spans import format_spans

FEWEST_AGES = 10
_FEWEST_CELLS = 4  # on a full grid this leaves out the three oldest and the three youngest cohorts
_FEWEST_DEATHS = 10
_LARGEST_SHARE_LEFT_OUT = 0.25


@dataclass(frozen=True, eq=False)
class Grid:
    """The data and a mask (ages x years) of its weighted cells. Cohort 0 has the last age in the first year."""

    data: Experience
    weighted: Bools

    @classmethod
    def of_every_cell(cls, data: Experience) -> "Grid":
        if len(data.ages) < FEWEST_AGES:
            raise NotApplicable(
                f"Cohort effects need {FEWEST_AGES} ages, and {data.label} has only {format_spans(data.ages)} "
                "in the range to fit. Widen --ages."
            )
        return cls(data, np.isfinite(data.rates))

    @classmethod
    def without_sparse_cohorts(cls, data: Experience) -> tuple["Grid", list[str]]:
        """Give no weight to cohorts with too few cells or deaths, and return a note on those with too few deaths."""
        every = cls.of_every_cell(data)
        deaths, exposures = cells.counts_in_use(data)
        by_age, by_year = cells.margins(deaths, exposures)
        # Selecting on actual deaths, not expected ones, would favour cohorts whose mortality was randomly high.
        expected = np.bincount(every.cohorts, (exposures * by_age * by_year)[every.weighted[:, every.years_in_use]])
        counts = np.bincount(every.cohorts)
        weighted = every.weighted.copy()
        weighted[every.weighted] = ((counts >= _FEWEST_CELLS) & (expected >= _FEWEST_DEATHS))[every.cohorts]
        fewest = min(weighted.sum(axis=0)[every.years_in_use].min(), weighted.sum(axis=1).min())
        if fewest < _FEWEST_CELLS or weighted.sum() < (1 - _LARGEST_SHARE_LEFT_OUT) * every.weighted.sum():
            raise NotApplicable(
                f"{data.label} is too thin for cohort effects: too many cohorts have under {_FEWEST_CELLS} cells "
                f"or under {_FEWEST_DEATHS} deaths. Choose a model without them."
            )
        sparse = every.first_born + np.flatnonzero((counts >= _FEWEST_CELLS) & (expected < _FEWEST_DEATHS))
        note = f"The cohorts born in {format_spans(sparse)} have under {_FEWEST_DEATHS} deaths, and carry no weight."
        return cls(data, weighted), [note] if len(sparse) else []

    @property
    def first_born(self) -> int:
        return int(self.data.years[0] - self.data.ages[-1])

    @property
    def years_in_use(self) -> Bools:
        return np.asarray(self.weighted.any(axis=0))

    @property
    def last_column(self) -> int:
        return int(np.flatnonzero(self.years_in_use)[-1])

    @property
    def rows(self) -> Ints:
        return np.nonzero(self.weighted)[0]

    @property
    def columns(self) -> Ints:
        return np.nonzero(self.weighted)[1]

    @property
    def cohorts(self) -> Ints:
        return self.columns - self.rows + len(self.data.ages) - 1

    def needs_regularising(self) -> bool:
        deaths, exposures = self._weighted_counts(cells.known_counts(self.data)[0])
        return cells.needs_regularising(deaths, exposures) or bool(cells.has_few_deaths(deaths, -2).any())

    def flat_counts(self, deaths: Floats, *, regularise: bool) -> tuple[Floats, Floats]:
        """Flatten a batch of deaths (grids x ages x years), and the exposures, to weighted cells x grids."""
        deaths, exposures = self._weighted_counts(deaths)
        if regularise:
            deaths = cells.regularise_sparse_years(deaths, exposures)
            deaths, exposures = cells.regularise_sparse_ages(deaths, exposures)
        weighted = self.weighted[:, self.years_in_use]
        return np.ascontiguousarray(deaths[:, weighted].T), exposures[..., weighted].reshape(-1, weighted.sum()).T

    def observed_counts(self, *, regularise: bool) -> tuple[Floats, Floats]:
        """Return the observed deaths and exposures of the weighted cells."""
        deaths, exposures = self.flat_counts(cells.known_counts(self.data)[0][None], regularise=regularise)
        return deaths[:, 0], exposures[:, 0]

    def _weighted_counts(self, deaths: Floats) -> tuple[Floats, Floats]:
        in_use, exposures = self.years_in_use, cells.known_counts(self.data)[1]
        return (deaths * self.weighted)[..., in_use], (exposures * self.weighted)[:, in_use]
