"""Convert the measures that a user has to central death rates, with deaths and exposures where possible."""

from dataclasses import dataclass, field

import numpy as np

from mortality.actuarial.life_table import infant_rates
from mortality.reading.assembly.abridged import past_growth, split_groups, split_hazards, split_open_group
from mortality.reading.assembly.alignment import align
from mortality.reading.layouts.labels import format_age
from mortality.reading.messages import Fix, ReadError
from mortality.reading.series.series import Series
from mortality.support.arrays import Bools, Floats, Ints
from mortality.support.phrases import counted

_OPEN_AGES_TO_SPLIT, _LAST_SPLIT_AGE = range(70, 100), 110
_SPLIT_NOTE = (
    "Age groups were split into single ages that reproduce each group's rate, with exponential mortality "
    "and a stable population within a group. Single-age figures are estimates, smoother than real ones."
)


@dataclass
class Converted:
    """These are central death rates on the grid of `series`. Deaths and exposures are both given or both None."""

    series: Series
    rates: Floats
    deaths: Floats | None = None
    exposures: Floats | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def ages(self) -> Ints:
        """Return the age of each row, which is valid only after any groups have been split."""
        return np.arange(len(self.rates)) + int(self.series.ages[0])

    @property
    def years(self) -> Ints:
        return self.series.years


def convert(main: Series, paired: Series | None) -> Converted:
    """Compute central death rates from `main`, which is deaths or rates, and the series `paired` with it, if any."""
    notes: list[str] = []
    if paired:
        main, paired = align(main, paired, notes)
    if main.measure == "deaths" and paired:
        deaths, exposures = main.values, paired.values
        if paired.measure == "initial":
            _refuse(main, deaths > exposures, f"there are more deaths than initial exposure in {paired.place}",
                    "Check whether the two are swapped, or the exposures are central.")  # fmt: skip
            exposures = exposures - deaths / 2
            notes.append("Initial exposures were made central by taking off half the deaths.")
        return _from_counts(main, deaths, exposures, notes)
    rates = _central_rates(main, notes)
    if paired is None:
        return Converted(main, rates, notes=notes)
    if paired.measure == "deaths":
        exposures = _implied_exposures(rates, paired.values, notes)
    else:
        exposures = paired.values / (1 + rates / 2) if paired.measure == "initial" else paired.values
        notes.append(f"Deaths were computed from the rates and the {paired.content}.")
    return _from_counts(main, rates * exposures, exposures, notes)


def to_single_ages(grouped: Converted) -> Converted:
    series = grouped.series
    widths, is_open = series.widths, series.last_age_is_open
    notes = [*grouped.notes, _SPLIT_NOTE]
    if series.ages[0] == 0 and widths[0] > 1:
        notes.append("Infants are not given apart from older children, so rates in the first group are rough.")
    if series.measure == "q" and grouped.exposures is None:  # An open group's q is 1, so it cannot be split.
        rates = split_hazards(widths, grouped.rates * widths[:, None], last_is_open=is_open)
        return Converted(series, rates, notes=notes)
    rates, shares = split_groups(widths, grouped.rates, grouped.exposures, last_is_open=is_open)
    exposures = None if grouped.exposures is None else np.repeat(grouped.exposures, widths, axis=0) * shares
    if is_open and series.measure != "q" and series.ages[-1] in _OPEN_AGES_TO_SPLIT:
        growth = np.zeros(rates.shape[1]) if exposures is None else past_growth(exposures[-1])
        oldest, shares = split_open_group(rates[-2], rates[-1], growth, _LAST_SPLIT_AGE - int(series.ages[-1]) + 1)
        rates = np.vstack([rates[:-1], oldest])
        exposures = None if exposures is None else np.vstack([exposures[:-1], exposures[-1] * shares])
        notes.append(
            f"The group {series.ages[-1]}+ was spread over single ages, on a logistic curve that gives its rate."
        )
    deaths = None if exposures is None else np.where(exposures == 0, 0, rates * exposures)
    return Converted(series, rates, deaths, exposures, notes)


def _from_counts(series: Series, deaths: Floats, exposures: Floats, notes: list[str]) -> Converted:
    unknown = np.isnan(deaths + exposures)
    if (no_exposure := (exposures == 0) & (deaths > 0)).any():
        unknown |= no_exposure
        notes.append(f"Deaths without exposure were left out ({counted(int(no_exposure.sum()), 'cell')}).")
    if unknown.any():
        deaths, exposures = np.where(unknown, np.nan, deaths), np.where(unknown, np.nan, exposures)
    with np.errstate(over="ignore", invalid="ignore"):
        rates = deaths / exposures
    _refuse(series, rates > 1e15, "the exposure is all but zero", "Correct it or leave it empty.")
    return Converted(series, rates, deaths, exposures, notes)


def _central_rates(series: Series, notes: list[str]) -> Floats:
    if series.measure == "table":
        notes.append("The rates are a life table's mx, which has no real counts and is smoothed at old ages.")
    if series.measure != "q":
        return series.values
    q = series.values
    advice = "Set --per (100, 1000 ...) or --measure m. A life table's survivors or deaths alone cannot be read."
    _refuse(series, q > 1, "a probability of dying is above 1", advice, *scale_fixes(series))
    notes.append(
        "Probabilities of dying became central rates by m = -ln(1 - q), or by the infant rule at age 0; "
        "q = 1 gives no rate."
    )
    rates = -np.log1p(-np.where(q < 1, q, np.nan)) / series.widths[:, None]
    if series.groups[0] == 0 and len(rates) > 1:
        rates[0] = infant_rates(q[0], series.sex)
    return np.asarray(rates + 0.0)


def scale_fixes(series: Series) -> list[Fix]:
    """Return the usual scales, except for whole numbers that are called rates, which are more likely counts."""
    if series.measure == "deaths":
        return [{"scale": [f"{count}=1000"]} for count in ("exposure", "deaths")]
    return [{"per": per} for per in (1000, 100_000, 100, 10_000)] if np.any(series.values % 1 > 0) else []


def _implied_exposures(rates: Floats, deaths: Floats, notes: list[str]) -> Floats:
    """Return deaths over rates, interpolated where there are no deaths, since dropping those cells biases a fit."""
    known = (rates > 1e-12) & (deaths > 0)
    exposures = np.divide(deaths, rates, out=np.full(rates.shape, np.nan), where=known)
    wanted = ~known & np.isfinite(rates + deaths)
    for year in np.flatnonzero(wanted.any(axis=0) & known.any(axis=0)):
        ages, gaps = np.flatnonzero(known[:, year]), np.flatnonzero(wanted[:, year])
        exposures[gaps, year] = np.interp(gaps, ages, exposures[ages, year], right=np.nan)
    filled = "; where either is zero, they were interpolated between ages" if wanted.any() else ""
    notes.append(f"Exposures were computed as deaths divided by rates{filled}.")
    return np.asarray(exposures)


def _refuse(series: Series, invalid: Bools, cause: str, advice: str, *fixes: Fix) -> None:
    if invalid.any():
        year, age = np.argwhere(invalid.T)[0]
        where = f"{series.sex}, age {format_age(series.groups[age])} in {series.years[year]}"
        raise ReadError(f"{series.place} ({where}): {cause}. {advice}", *fixes)
