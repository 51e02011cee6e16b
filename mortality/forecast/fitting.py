"""Fits one population on each window that its models need, once."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from mortality.data.experience import Experience
from mortality.errors import InputError, MortalityError, NotApplicable
from mortality.forecast.linked_data import aligned_companions
from mortality.forecast.shocks import Shock, shock_spans, without_shocks
from mortality.models import MODERN, Member, Window
from mortality.processes.history import History, known_years
from mortality.settings.assumptions import Assumptions
from mortality.structures import pseudo_counts
from mortality.structures.base import Fit, SharedFits, Structure
from mortality.structures.cells import require_trend_years
from mortality.support.spans import OPEN_END, parse_span, parse_spans

SHOCK_ADJUSTED, RAW = "-calm", "-raw"


@dataclass(frozen=True, eq=False)
class Basis:
    """A fit with its index histories: on every fitted year, and on the trend window (often the same).

    `shocks` were taken out of the data before it was fitted.
    """

    structure: str
    suffix: str
    fit: Fit
    whole_history: History
    history: History
    notes: tuple[str, ...]
    shocks: tuple[Shock, ...] = ()

    @property
    def label(self) -> str:
        return self.structure + self.suffix

    @cached_property
    def shocks_left_in(self) -> tuple[Shock, ...]:
        usual = self.history.assumptions.model_copy(update={"shock_years": None})
        return prepared(self.fit.experience, usual, calm=True)[1]


def select_data(
    experience: Experience, assumptions: Assumptions, window: Window = MODERN, ages: tuple[int, int] = (0, OPEN_END)
) -> Experience:
    """The window's years within the user's, without the excluded ones."""
    first, last = parse_span(assumptions.years) if assumptions.years else (0, OPEN_END)
    excluded = parse_spans(assumptions.exclude_years) if assumptions.exclude_years else []
    data = experience.alone().select(years=(first, last), ages=ages, exclude_years=excluded)
    start = window.first_year(data.country, int(data.observed_years[-1]), first or None)
    return experience.select(years=(start, last), ages=ages, exclude_years=excluded)


def prepared(data: Experience, assumptions: Assumptions, calm: bool) -> tuple[Experience, tuple[Shock, ...]]:
    """As fitted: rates alone with stand-in counts, except under the papers' SVD, and if `calm` without shocks."""
    weighted = pseudo_counts.with_counts(data)
    weighted, shocks = without_shocks(weighted, assumptions) if calm else (weighted, ())
    return replace(data, rates=weighted.rates) if assumptions.fit == "svd" and not data.has_counts else weighted, shocks


@dataclass(frozen=True, eq=False)
class Fitter:
    experience: Experience
    assumptions: Assumptions
    shared: SharedFits = field(default_factory=dict, repr=False, kw_only=True)
    _fitted: dict[tuple[str, int, bool], Basis | MortalityError] = field(default_factory=dict, init=False, repr=False)

    @property
    def bases(self) -> list[Basis]:
        return [each for each in self._fitted.values() if isinstance(each, Basis)]

    def basis(self, member: Member) -> Basis:
        """Windows that come to the same years share one fit."""
        data, notes = self._select(member.structure, member.window)
        calm = self._has_shocks_to_remove(member, data)
        key = (member.structure.identity, int(data.years[0]), calm)
        if key not in self._fitted:
            is_modern = member.window == MODERN or data.years[0] == self._select(member.structure, MODERN)[0].years[0]
            suffix = "" if is_modern else member.window.suffix
            suffix += RAW * (not member.adjusts_shocks) if member.structure.usually_adjusted else SHOCK_ADJUSTED * calm
            while any(each.label == member.structure.name + suffix for each in self.bases):
                suffix += "-other"
            try:
                self._fitted[key] = self._fit(member.structure, suffix, data, notes, calm)
            except MortalityError as error:
                self._fitted[key] = error
        if isinstance(outcome := self._fitted[key], MortalityError):
            raise outcome
        return outcome

    def data_for(self, member: Member) -> Experience:
        """What its structure is fitted to."""
        data = self._select(member.structure, member.window)[0]
        return self._prepared(member.structure, data, self._has_shocks_to_remove(member, data))[0]

    def _has_shocks_to_remove(self, member: Member, data: Experience) -> bool:
        adjusts = self.assumptions.test_adjusted if isinstance(member.adjusts_shocks, str) else member.adjusts_shocks
        return adjusts and bool(shock_spans(data, self.assumptions))

    def _prepared(self, structure: Structure, data: Experience, calm: bool) -> tuple[Experience, tuple[Shock, ...]]:
        ready, shocks = prepared(data, self.assumptions, calm)
        if structure.links:
            companions = aligned_companions(
                data, structure.links, self.assumptions, lambda each: prepared(each, self.assumptions, calm)[0]
            )
            ready = replace(ready, companions=companions)
        return ready, shocks

    def _select(self, structure: Structure, window: Window) -> tuple[Experience, list[str]]:
        ages, notes = structure.default_ages, []
        if self.assumptions.ages:
            ages = parse_span(self.assumptions.ages)
            if ages[0] < structure.youngest_age:
                ages = (structure.default_ages[0], ages[1])
                notes.append(f"This structure does not suit young ages, so it is fitted from age {ages[0]}.")
        if ages[0] > min(ages[1], self.experience.ages[-1]) or ages[1] < self.experience.ages[0]:
            reason = f"{self.experience.label} has no ages from {ages[0]} up to {ages[1]} to fit. Change --ages."
            raise NotApplicable(reason) if structure.default_ages[0] else InputError(reason)
        return select_data(self.experience, self.assumptions, window, ages), notes

    def _fit(self, structure: Structure, suffix: str, data: Experience, notes: list[str], calm: bool) -> Basis:
        data, shocks = self._prepared(structure, data, calm)
        notes += [pseudo_counts.NOTE] * data.has_pseudo_counts
        sharing = structure.fit_sharing
        fit = sharing(data, self.assumptions, self.shared) if sharing else structure.fit(data, self.assumptions)
        if not fit.converged:
            raise InputError(
                f"The {structure.name} fit to {data.label} did not converge: the deaths are too few or too "
                "erratic. Narrow --ages to where deaths are common, use --fit svd, or give a --reference."
            )
        whole = self._history(structure, fit, shocks, 0, OPEN_END)
        span = self.assumptions.trend_years
        chosen = self._history(structure, fit, shocks, *parse_span(span)) if span else whole
        history = whole if len(chosen.years) == len(whole.years) else chosen
        return Basis(structure.name, suffix, fit, whole, history, (*notes, *fit.notes), shocks)

    def _history(self, structure: Structure, fit: Fit, shocks: tuple[Shock, ...], first: int, last: int) -> History:
        indexes = fit.indexes
        known = require_trend_years(known_years(indexes), (first, last))
        unsettled = tuple(int(year) for each in shocks for year in each.unsettled_years)
        indexes = indexes.loc[known[0] : known[-1]]
        return History(indexes, structure.name, fit.index_units, self.assumptions, fit, unsettled)
