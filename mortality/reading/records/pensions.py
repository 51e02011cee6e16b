"""Bring the pensions of the dead up to date, so that they can be compared with those of the living."""

from dataclasses import replace

import numpy as np

from mortality.reading.members.amounts import for_each_life, payments_stated, read_fractions
from mortality.reading.members.columns import Columns
from mortality.reading.messages import quote
from mortality.reading.records.faults import Faults
from mortality.reading.records.lives import Spells, joined
from mortality.settings.book_terms import BookTerms
from mortality.settings.read_options import LARGEST_ESCALATION, SEXES
from mortality.support.arrays import Bools, Days, Floats, Ints, SexCodes

_MOST_UNKNOWN = 0.1  # the share of the dead without an amount, beyond that of the others
_SIGNIFICANT, _CONTRADICTED = 2.5, 3.5  # standard errors
_SMALL_INCREASE, _MATERIAL_INCREASE, _HIGHEST_INCREASE = 0.005, 0.015, 0.1
_WIDEST_MARGIN = 0.4  # The steepest published table, SAPS S1, implies about 0.2.
_FEWEST_DEATHS = 30
_MONTH, _COHORT = 30, 730  # days


def read_amounts(faults: Faults, died: Bools, terms: BookTerms) -> Floats:
    """Each record's yearly amount, or 0 where it is unknown. All are 0 if the amounts would mislead."""
    table, none = faults.table, np.zeros(len(died))
    if "amount" not in table:
        return none
    payments = payments_stated(replace(table, notes=[], warnings=[]), terms)[0]  # What it says concerns a valuation.
    amounts = for_each_life(table, "amount", none + 1) * payments
    is_unknown = ~(amounts > 0)
    faults.count(is_unknown, "a blank, zero or negative amount", "counted by lives alone")
    of_dead, of_others = (
        is_unknown[rows].sum() / max(rows.sum(), 1) for rows in (faults.kept & died, faults.kept & ~died)
    )
    if of_dead - of_others > _MOST_UNKNOWN or is_unknown.all():
        table.warn(
            f"{table.cells.name}: {of_dead:.0%} of the dead have no {quote(table.heading('amount'))}, against "
            f"{of_others:.0%} of the others, so the amounts are not used. Give each one's last pension."
        )
        return none
    if abs(of_dead - of_others) > 0.02 and is_unknown[faults.kept].sum() > _FEWEST_DEATHS:
        table.warn(
            f"{table.cells.name}: {of_dead:.0%} of the dead have no {quote(table.heading('amount'))}, against "
            f"{of_others:.0%} of the others, which biases the mortality by amounts. Give each one's last pension."
        )
    return np.where(is_unknown, 0, amounts)


def revalued(
    table: Columns, spells: Spells, lives: Ints, births: Days, sexes: SexCodes, last_day: int, increase: float | None
) -> Floats:
    """The spells' amounts as they would stand on the last day, had they not been frozen at death or exit.

    `lives`, `births` and `sexes` have an entry for each row of the table.
    """
    if not spells.amounts.any():
        return spells.amounts
    name, frozen_years = table.cells.name, np.maximum(last_day - spells.ends, 0) / 365.25
    rates: Floats | float | None = increase
    source = f"{increase:.2%} a year, as --pension-increase says" if increase else "0, as --pension-increase says"
    if increase is None and "escalation" in table:
        own = read_fractions(table, "escalation", -LARGEST_ESCALATION, LARGEST_ESCALATION, "3% as 0.03")
        own, source = own[spells.rows], f"their own {quote(table.heading('escalation'))}"
        rates, is_blank, is_alive = np.nan_to_num(own), np.isnan(own), ~spells.died
        if is_alive.any() and is_blank[spells.died].mean() > is_blank[is_alive].mean() + _MOST_UNKNOWN:
            rates = np.where(is_blank & spells.died, rates[is_alive].mean(), rates)
            source += " or, where that is blank, the mean of the living"
    amounts = spells.amounts if rates is None else spells.amounts * (1 + rates) ** frozen_years
    # Whole pensions are compared, since the dead and the living may have theirs in different numbers of rows.
    whole, weighted = (
        joined(lives[spells.rows], replace(spells, amounts=each))[0] for each in (amounts, amounts * frozen_years)
    )
    mean_years = weighted.amounts / np.where(whole.amounts > 0, whole.amounts, 1)
    gap, error, margin = _against_the_living(whole, births[whole.rows], sexes[whole.rows], mean_years)
    found = f"{gap:+.1%} (standard error {error:.1%})"
    remedy = "Give the pensions' mean yearly increase as --pension-increase, or 0 if they were not frozen."
    if margin < -_WIDEST_MARGIN:
        table.warn(
            f"{name}: the pensions of the dead are far smaller than any effect on mortality explains, so the amounts "
            "are not used. They may be what was paid in the year of death. Give each one's last full yearly pension."
        )
        return np.zeros(len(amounts))
    if rates is not None:
        table.note(f"{name}: the pensions of those who died or left are revalued at {source}.")
    if (rates is not None or gap < 0) and abs(gap) > max(_CONTRADICTED * error, _MATERIAL_INCREASE):
        table.warn(
            f"{name}: {f'once revalued at {source}, ' * (rates is not None)}the pensions of the dead need {found} a "
            "year to match those of the living. That distorts the ratings by pension size. Check --pension-increase "
            "and the amounts."
        )
    elif rates is None and gap > max(_SIGNIFICANT * error, _SMALL_INCREASE):
        table.warn(
            f"{name}: the pensions of the dead seem to be frozen at death, and are revalued at the {found} a year that "
            f"makes them match those of the living. {remedy}"
        )
        return np.asarray(amounts * (1 + gap) ** frozen_years)
    elif rates is None and gap + 2 * error > _MATERIAL_INCREASE:
        estimate = f" They suggest {found} a year." if np.isfinite(error) else ""
        table.warn(
            f"{name}: the records cannot tell whether pensions were frozen at death, so none is revalued.{estimate} If "
            f"they were, small pensions look too deadly. {remedy}"
        )
    elif rates is None:
        table.note(f"{name}: the pensions of the dead show no sign of being frozen, so none is revalued.")
    return amounts


def _against_the_living(spells: Spells, births: Days, sexes: SexCodes, frozen: Floats) -> tuple[float, float, float]:
    """Estimate the yearly increase that the amounts have missed in their `frozen` years, and its standard error.

    Each who died is compared with those of the same sex and about the same age who were members in that month. The dead
    had smaller pensions anyway, by a margin that depends on age. At the right increase it does not depend on the year.
    The third figure is the upper limit of that margin, in standard deviations of the log pension.
    """
    known = (amounts := spells.amounts) > 0
    dead = np.flatnonzero(known & spells.died)
    if len(dead) < _FEWEST_DEATHS:
        return 0.0, np.inf, 0.0
    first, last = spells.ends[dead].min(), spells.ends[dead].max()
    months = (last - first) // _MONTH + 2
    cohorts = ((births - births.min()) // _COHORT * len(SEXES) + sexes).astype(np.int64) * months
    joining, leaving = (
        cohorts + np.clip(days, 0, months - 1)
        for days in ((spells.starts - first) // _MONTH, (spells.ends - first) // _MONTH + 1)
    )

    def among_members(figures: Floats) -> Floats:
        changes = [np.bincount(when, figures, cohorts.max() + months) for when in (joining, leaving)]
        return np.asarray(np.cumsum(changes[0] - changes[1])[leaving[dead] - 1])

    counts, logs = among_members(known * 1.0), np.log(amounts, out=np.zeros(len(amounts)), where=known)
    gaps, lags = (each[dead] - among_members(each * known) / counts for each in (logs, frozen))
    decades = (spells.ends[dead] - births[dead]) / 3652.5 - 8
    by_age, raw = np.column_stack([np.ones(len(dead)), decades, decades**2, sexes[dead]]), (frozen[dead], gaps, lags)
    years, gaps, lags = (each - by_age @ np.linalg.lstsq(by_age, each)[0] for each in raw)
    force, error = 0.0, np.inf
    if (slope := years @ lags) >= 1:
        force = -(years @ gaps) / slope
        error = float(np.linalg.norm(years * (gaps + force * lags)) / slope)
    margins = (raw[1] + np.clip(force, 0, _HIGHEST_INCREASE) * raw[2]) / max(float(logs[known].std()), 0.1)
    return round(float(np.expm1(force)), 3), error, float(margins.mean() + 2 * margins.std() / np.sqrt(len(dead)))
