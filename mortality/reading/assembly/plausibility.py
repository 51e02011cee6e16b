"""Check that figures can be human mortality, and note those that look suspect."""

from datetime import date
from statistics import median

import numpy as np

from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.reading.assembly.conversions import Converted, scale_fixes
from mortality.reading.messages import ReadError, listing
from mortality.support.arrays import Bools, Floats, Ints
from mortality.support.phrases import counted
from mortality.support.spans import format_spans

# These are multiples of the benchmark. National populations since 1751 stay well inside; a factor of 100 does not.
_LOWEST, _HIGHEST = 1 / 30, 15.0
USUAL_LEVELS = (0.1, 6.0)
_YEAR_JUMP = 8.0
_CELL_JUMP = 8.0
_MIN_DEATHS = 100
_OLD_AGE = 90
_ADULT_AGE = 30
_AGES_FOR_A_SLOPE, _LEAST_SLOPE = 8, 0.02
_PARTIAL_YEAR = 0.7
_MAX_AMOUNTS_RATIO = 8.0
_MAX_AMOUNTS_MISSING = 0.02


def benchmark_rates(ages: Floats) -> Floats:
    """Return rough death rates of a twentieth-century national population, such as 0.03 at age 70."""
    return np.asarray(np.minimum(0.001 + np.exp(-9.6 + 0.087 * ages), 0.7) + 0.03 * (ages < 1))


def check_level(converted: Converted, places: str, *, confirmed: bool) -> list[str]:
    """Refuse swapped or wrongly scaled figures, and return notes. If `confirmed`, an unusual level is only noted."""
    series, has_counts = converted.series, converted.exposures is not None
    label = f"{series.country} {series.sex} in {places}"
    middles = series.ages + (series.widths - 1) / 2
    adult = (middles >= _ADULT_AGE) & (middles < _OLD_AGE)
    rows = adult if np.isfinite(converted.rates[adult]).any() else np.ones(len(middles), dtype=bool)
    rates = converted.rates[rows]
    known = np.isfinite(rates)
    if not known.any():
        raise InputError(f"{label} has no cell with both a figure and exposure. Check the columns.")
    weights = known if converted.exposures is None else np.where(known, converted.exposures[rows], 0)
    deaths = np.where(known, rates * weights, 0)
    actual = deaths.sum(axis=0)
    expected = benchmark_rates(middles[rows]) @ weights
    usable = (actual > 1e-12) & (expected > 1e-12)
    if not usable.any():
        raise InputError(f"{label} has no deaths: every figure is zero. Check the columns.")
    levels = actual[usable] / expected[usable]
    typical = median(levels.tolist())  # numpy takes twenty times as long on so few figures.
    level = typical if not has_counts else float(actual.sum() / expected.sum())
    counted_directly = series.measure == "deaths"
    impossible = bool(2 * np.count_nonzero(rates > 1) > np.count_nonzero(known) and (middles[rows] < _OLD_AGE).any())
    if impossible and counted_directly and np.mean(rates[known] > 2) > 0.9:
        raise ReadError(
            f"{label}: deaths exceed exposures at most ages, so the two seem swapped, or the exposures "
            "are in thousands. Say which is which with --columns deaths=NAME,exposure=NAME, or set "
            "--scale exposure=1000.",
            *scale_fixes(series),
        )
    notes = []
    by_age = middles[rows], deaths.sum(axis=1), weights.sum(axis=1)
    slope, error = log_slope(*by_age, has_counts=has_counts)
    if not slope > _LEAST_SLOPE and _rates_fall_with_age(*by_age):
        if impossible or not confirmed:
            raise ReadError(
                f"{label}: the figures fall steadily with adult age, as life expectancies and survivors do and "
                "death rates do not. Use deaths with exposures, mx or qx."
                + ("" if impossible else " If they are death rates after all, confirm them with --per 1.")
            )
        notes.append("The death rates fall steadily with adult age.")
    elif np.count_nonzero(adult) >= _AGES_FOR_A_SLOPE and slope + 3 * error < _LEAST_SLOPE:
        notes.append("The death rates hardly rise with adult age; check that the right columns were read.")
    if counted_directly and len(middles) >= _AGES_FOR_A_SLOPE and (series.values == series.values[0]).all():
        notes.append("The deaths are the same at every age; check that they are not an identifier.")
    if impossible or not USUAL_LEVELS[0] <= level <= USUAL_LEVELS[1]:
        finding = f"death rates are about {_format_ratio(level)} times those of a national population"
        if impossible or not (confirmed or _LOWEST <= level <= _HIGHEST):
            advice = (
                "Check that deaths and exposures are not swapped, are both in units (or set --scale) and are of one "
                "population"
                if counted_directly
                else "If they are per 100, 1,000 or 100,000, set --per to that; if they are counts, --measure"
            )
            confirm = "" if impossible else " If the level is right, confirm it with --per 1."
            raise ReadError(f"{label}: {finding}. {advice}.{confirm}", *scale_fixes(series))
        notes.append(f"The {finding}; check their scale and units.")
    evidence = np.maximum(actual, expected * typical)[usable]
    reliable = evidence >= _MIN_DEATHS if has_counts else np.ones(len(levels), dtype=bool)
    return notes + _year_jumps(label, series.years[usable][reliable], levels[reliable], confirmed)


def log_slope(ages: Floats, deaths: Floats, exposures: Floats, *, has_counts: bool) -> tuple[float, float]:
    """Return the rise of log mortality per year of age, and its Poisson standard error. Too few ages give NaN."""
    if np.count_nonzero(rows := deaths > 0) < 2:
        return np.nan, np.nan
    weights = deaths[rows] if has_counts else np.ones(np.count_nonzero(rows))
    centred = ages[rows] - weights @ ages[rows] / weights.sum()
    spread = weights @ centred**2
    slope = (weights * centred) @ (np.log(deaths[rows]) - np.log(exposures[rows])) / spread
    return float(slope), float(spread**-0.5 * has_counts)


def _rates_fall_with_age(ages: Floats, deaths: Floats, exposures: Floats) -> bool:
    """Return whether adult rates fall too steadily with age to be noise, even in a small fund or by amounts."""
    rows = (deaths > 0) & (ages >= _ADULT_AGE)
    if rows.sum() < _AGES_FOR_A_SLOPE:
        return False
    logs = np.log(deaths[rows]) - np.log(exposures[rows])
    return bool(logs[0] - logs[-1] > 0.1 and np.corrcoef(ages[rows], logs)[0, 1] < -0.9)


def _year_jumps(label: str, years: Ints, levels: Floats, confirmed: bool) -> list[str]:
    """Note or refuse a jump in the level of mortality between years, and note a last year that looks incomplete."""
    steps = np.abs(np.diff(np.log(levels)))
    if not np.any(steps > np.log(_YEAR_JUMP)):
        if len(levels) < 3 or levels[-1] > _PARTIAL_YEAR * levels[-3:-1].min():
            return []
        fall = 1 - levels[-1] / levels[-2]
        return [f"Mortality in {years[-1]} is {fall:.0%} lower than in {years[-2]}; check that the year is complete."]
    at = int(np.argmax(steps))
    finding = f"death rates change {np.exp(min(steps[at], 99)):,.0f}-fold from {years[at]} to {years[at + 1]}"
    if steps[at] > np.log(50) and not confirmed:
        raise InputError(f"{label}: {finding}. Use one scale for all years; if it is right, confirm with --per 1.")
    return [f"The {finding}; check that both years are complete and on one scale."]


def data_quality_notes(experience: Converted) -> list[str]:
    """Return notes on gaps, on future years and on single figures that look mistyped."""
    notes = []
    rates = experience.rates
    missing = np.isnan(rates if experience.exposures is None else experience.exposures)
    empty_years, has_gaps = missing.all(axis=0), missing.any()
    if has_gaps and empty_years.any():
        notes.append(f"There is no data for {_span_list(experience.years[empty_years])}.")
    if has_gaps and (gaps := missing & ~empty_years).any():
        notes.append(f"There is no figure in {_cell_list(experience, gaps)}.")
    if (future := experience.years[~empty_years & (experience.years > date.today().year)]).size:
        keep = f"--keep year={experience.years[0]}-{date.today().year - 1}"
        notes.append(f"The years {_span_list(future)} are in the future; leave projections out with {keep} or earlier.")
    if (above_one := rates > 1).any() and (above_one := above_one & (experience.ages[:, None] < 80)).any():
        notes.append(f"The death rate is above 1 before age 80 in {_cell_list(experience, above_one)}.")
    if experience.series.measure == "m" and len(rates) > 1 and np.all(rates[-1] == 1):
        notes.append("The last age's rate is exactly 1, as a probability of dying is; check that these are not q.")
    if experience.deaths is None or experience.exposures is None:
        return notes
    deaths, spikes = experience.deaths, np.zeros(rates.shape, dtype=bool)
    rises, falls = rates[:, 1:] > _CELL_JUMP * rates[:, :-1], rates[:, 1:] * _CELL_JUMP < rates[:, :-1]
    is_large = deaths > _MIN_DEATHS
    high, low = rises[:, :-1] & falls[:, 1:] & is_large[:, 1:-1], falls[:, :-1] & rises[:, 1:] & is_large[:, 2:]
    spikes[:, 1:-1] = high | low
    if rates.shape[1] > 1:
        for end, beside in ((0, 1), (-1, -2)):
            spikes[:, end] = (rises[:, end] | falls[:, end]) & (is_large[:, end] | is_large[:, beside])
    if spikes.any():
        notes.append(
            f"The death rate is over {_CELL_JUMP:.0f} times higher or lower than in the adjacent years in "
            f"{_cell_list(experience, spikes)}; check for a mistyped figure."
        )
    return notes


def check_amounts(lives: Experience, amounts: Experience) -> list[str]:
    """Refuse amounts that lack some of the lives' cells or cannot be of the same people. Both must be on one grid."""
    if amounts.deaths is None or amounts.exposures is None:
        raise InputError("They are rates alone. Add the amounts died and the amounts exposed.")
    if (lacking := np.setdiff1d(lives.observed_years, amounts.observed_years)).size:
        raise InputError(
            f"They lack {_span_list(lacking)}. Fill them in, or read only the years with both: --keep year=YEARS."
        )
    known = np.isfinite(lives.rates)
    gaps = known & np.isnan(amounts.exposures)
    # Cells left empty where nobody died would leave the rest too high.
    if gaps.sum() > _MAX_AMOUNTS_MISSING * known.sum():
        raise InputError(f"They lack {_cell_list(lives, gaps)}. Fill them in, with 0 where there is none.")
    actual, expected = np.nansum(amounts.deaths, axis=0), np.nansum(amounts.exposures * lives.rates, axis=0)
    # A single year is judged only where no one pension can explain it.
    deaths = np.zeros(len(actual)) if lives.deaths is None else np.nansum(lives.deaths, axis=0)
    years = [(f" in {lives.years[at]}", actual[at], expected[at]) for at in np.flatnonzero(deaths >= _MIN_DEATHS)]
    for when, died, predicted in [("", actual.sum(), expected.sum()), *years]:
        if predicted > 0 and not 1 / _MAX_AMOUNTS_RATIO <= (ratio := died / predicted) <= _MAX_AMOUNTS_RATIO:
            raise InputError(
                f"Their death rates{when} are {_format_ratio(ratio)} times those by lives. Check "
                "that the amounts died and exposed are complete, not swapped and in one unit."
            )
    return [f"By amounts, there is no figure in {_cell_list(lives, gaps)}."] if gaps.any() else []


def sex_total_notes(female: Experience, male: Experience, total: Experience) -> list[str]:
    """Return a note if the female and male deaths do not add up to the total."""
    if female.deaths is None or male.deaths is None or total.deaths is None:
        return []
    if not female.rates.shape == male.rates.shape == total.rates.shape:
        return []
    apart = np.abs(female.deaths + male.deaths - total.deaths) > 1.5 + 0.02 * total.deaths
    return [f"Female and male deaths do not add up to the total in {_cell_list(total, apart)}."] if apart.any() else []


def _format_ratio(ratio: float) -> str:
    return f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2g}"


def _span_list(values: Ints) -> str:
    return listing(format_spans(values).split(", "), 6)


def _cell_list(experience: Experience | Converted, marked: Bools) -> str:
    ages, years = experience.ages[marked.any(axis=1)], experience.years[marked.any(axis=0)]
    return f"{counted(int(marked.sum()), 'cell')} (age {_span_list(ages)}; {_span_list(years)})"
