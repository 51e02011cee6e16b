"""Fits one population on each window that its models need, once."""

from dataclasses import dataclass, field

from mortality.data.experience import Experience
from mortality.errors import InputError, MortalityError, NotApplicable
from mortality.models import MODERN, Member, Window
from mortality.processes.history import History
from mortality.settings.assumptions import Assumptions
from mortality.structures.base import Fit, Structure
from mortality.structures.cells import FEWEST_YEARS
from mortality.support.spans import OPEN_END, parse_span, parse_spans


@dataclass(frozen=True, eq=False)
class Basis:
    """A fit with its index histories: on every fitted year, and on the trend window (often the same)."""

    structure: str
    suffix: str
    fit: Fit
    whole_history: History
    history: History
    notes: tuple[str, ...]

    @property
    def label(self) -> str:
        return self.structure + self.suffix


def select_data(
    experience: Experience, assumptions: Assumptions, window: Window = MODERN, ages: tuple[int, int] = (0, OPEN_END)
) -> Experience:
    """The window's years within the user's, without the excluded ones."""
    first, last = parse_span(assumptions.years) if assumptions.years else (0, OPEN_END)
    excluded = parse_spans(assumptions.exclude_years) if assumptions.exclude_years else []
    data = experience.select(years=(first, last), ages=ages, exclude_years=excluded)
    start = window.first_year(data.country, int(data.observed_years[-1]), first or None)
    return experience.select(years=(start, last), ages=ages, exclude_years=excluded)


@dataclass(frozen=True, eq=False)
class Fitter:
    experience: Experience
    assumptions: Assumptions
    _fitted: dict[tuple[str, int], Basis | MortalityError] = field(default_factory=dict, init=False, repr=False)

    @property
    def bases(self) -> list[Basis]:
        return [each for each in self._fitted.values() if isinstance(each, Basis)]

    def basis(self, member: Member) -> Basis:
        """Windows that come to the same years share one fit."""
        data, notes = self._select(member.structure, member.window)
        key = (member.structure.name, int(data.years[0]))
        if key not in self._fitted:
            is_modern = data.years[0] == self._select(member.structure, MODERN)[0].years[0]
            try:
                self._fitted[key] = self._fit(member.structure, "" if is_modern else member.window.suffix, data, notes)
            except MortalityError as error:
                self._fitted[key] = error
        if isinstance(outcome := self._fitted[key], MortalityError):
            raise outcome
        return outcome

    def _select(self, structure: Structure, window: Window) -> tuple[Experience, list[str]]:
        ages, notes = structure.default_ages, []
        if self.assumptions.ages:
            ages = parse_span(self.assumptions.ages)
            if ages[0] < structure.youngest_age:
                ages = (structure.default_ages[0], ages[1])
                notes.append(f"This structure does not suit young ages, so it is fitted from age {ages[0]}.")
        if ages[0] > min(ages[1], self.experience.ages[-1]) or ages[1] < self.experience.ages[0]:
            reason = f"{self.experience.label} has no ages from {ages[0]} up to {ages[1]} to fit. Change --ages."
            raise NotApplicable(reason) if structure.youngest_age else InputError(reason)
        return select_data(self.experience, self.assumptions, window, ages), notes

    def _fit(self, structure: Structure, suffix: str, data: Experience, notes: list[str]) -> Basis:
        fit = structure.fit(data, self.assumptions)
        if not fit.converged:
            raise InputError(
                f"The {structure.name} fit to {data.label} did not converge: the deaths are too few or too "
                "erratic. Narrow --ages to where deaths are common, or use --fit svd."
            )
        whole = self._history(structure, fit, 0, OPEN_END)
        chosen = self._history(structure, fit, *parse_span(self.assumptions.trend_years or "0-"))
        history = whole if len(chosen.years) == len(whole.years) else chosen
        return Basis(structure.name, suffix, fit, whole, history, (*notes, *fit.notes))

    def _history(self, structure: Structure, fit: Fit, first: int, last: int) -> History:
        known = fit.indexes.loc[first:last].dropna().index
        if len(known) < FEWEST_YEARS:
            raise NotApplicable(
                f"--trend-years leaves {len(known)} of the fitted years {fit.indexes.index[0]}-"
                f"{fit.indexes.index[-1]}, and a trend needs {FEWEST_YEARS}. Widen it."
            )
        return History(fit.indexes.loc[known[0] : known[-1]], structure.name, fit.index_units, self.assumptions)
