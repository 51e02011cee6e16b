"""Read a table of member records into an experience for each sex."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from mortality.data.experience import Experience, Source
from mortality.data.member_cells import FIGURES, KEYS, MemberCells, MemberClasses
from mortality.errors import InputError
from mortality.reading.limits import FIRST_YEAR, LAST_YEAR
from mortality.reading.members.codes import read_sexes
from mortality.reading.members.columns import Columns
from mortality.reading.members.dates import NO_DAY, day_of, read_days
from mortality.reading.messages import distinct_lines, listing, quote
from mortality.reading.records import checks
from mortality.reading.records.classes import factor_column, pension_bands, profiles_of
from mortality.reading.records.fates import DATE_ROLES, read_fates
from mortality.reading.records.faults import Faults
from mortality.reading.records.lives import Spells, joined, life_numbers
from mortality.reading.records.pensions import read_amounts, revalued
from mortality.reading.records.period import last_day_of, study_period
from mortality.reading.records.splitting import split
from mortality.settings.book_terms import BookTerms
from mortality.settings.read_options import NO_RATINGS, SEXES, ReadOptions
from mortality.support.arrays import Days, Ints, SexCodes
from mortality.support.dates import in_words
from mortality.support.phrases import counted


def study(
    table: Columns, country: str, labels: Mapping[str, str], options: ReadOptions, terms: BookTerms
) -> list[Experience]:
    """`labels` has the sex or the status that the user gives to a code. `terms` apply if the table is also a book."""
    name, sexes = table.cells.name, _sexes(table, labels, options)
    days = read_days(table, DATE_ROLES, options.date_order)
    if "birth_date" not in days:
        days["birth_date"] = _middles_of_birth_years(table)
    identifier, lives = life_numbers(table, births := days["birth_date"], sexes)
    fates = read_fates(table, days, labels, lives)
    if not fates.died.any():
        raise InputError(
            f"{name}: has member records, but no deaths. Add those who died, or name the column that shows them, like "
            "--columns death_date=NAME or status=NAME."
        )
    faults = Faults(table, np.ones(len(births), dtype=bool))
    starts = checks.checked_starts(faults, days, fates, sexes, options.study_start)
    records = Spells(np.arange(len(births)), starts, fates.ends, fates.died, read_amounts(faults, fates.died, terms))
    if (records := records[faults.kept & (starts <= fates.ends)]).died.any():
        records = checks.ended_at_death(faults, records, lives[records.rows])
        checks.check_survivors(faults, records, births[records.rows], last_day := last_day_of(records, fates.census))
    faults.require_enough(fates.died)
    if not (records := records[faults.kept[records.rows] & (records.starts <= records.ends)]).died.any():
        raise InputError(
            f"{name}: no death falls after its member's entry. {' '.join(faults.findings)} Check the dates."
        )

    own = records.rows
    records = replace(
        records, amounts=revalued(table, records, lives, births, sexes, last_day, options.pension_increase)
    )
    spells, overlapping = joined(lives[own], records)
    checks.count_repeats(faults, records, births[own], sexes[own], lives[own], overlapping)
    if "birth_date" in table:
        checks.check_birthdays(faults, births[own])
    start, end = study_period(table, spells, births[spells.rows], last_day, options)
    spells = spells[(spells.starts <= end) & (spells.ends >= start)]
    spells = replace(
        spells,
        starts=np.maximum(spells.starts, start),
        ends=np.minimum(spells.ends, end),
        died=spells.died & (spells.ends <= end),
    )

    cells, classes = _cells(table, spells, births, sexes, lives, options, (start, end, last_day))
    summary = (
        f"{name}: {counted(len(births), 'member record')}. From {in_words(day_of(start))} to "
        f"{in_words(day_of(end))} they give {cells['deaths'].sum():,.0f} deaths in {cells['exposure'].sum():,.0f} "
        f"years of exposure, among {np.count_nonzero(np.bincount(lives[spells.rows])):,} lives. "
        + (
            f"Lives are told apart by {quote(identifier)}."
            if identifier
            else "No column identifies lives, so each record is one."
        )
    )
    used = {*table.positions.values(), *(factor_column(table, each) for each in (*classes.factors, identifier or ""))}
    if unused := [quote(heading) for at, heading in enumerate(table.header) if heading and at not in used]:
        table.note(
            f"{name}: the experience does not use {listing(unused, 12)}. --rate-by rates the members by a column."
        )
    notes = distinct_lines([summary, *faults.findings, *table.notes])
    classes = classes.model_copy(update={"warnings": distinct_lines(table.warnings)})
    by_sex = {sex: part for code, sex in enumerate(SEXES) if len(part := cells[cells["sex"] == code])}
    if len(by_sex) > 1:
        by_sex["total"] = cells
    source = Source(country, (table.cells.file,))
    return [_experience(country, sex, own, classes, source, notes) for sex, own in by_sex.items()]


def _sexes(table: Columns, labels: Mapping[str, str], options: ReadOptions) -> SexCodes:
    if "sex" in table:
        sexes = read_sexes(table, {label: sex for label, sex in labels.items() if sex in SEXES})["sex"]
        problem = "is not female or male, or could be either. Give your codes, like --columns male=1,female=2."
        table.require("sex", (sexes >= 0) | (np.mean(sexes >= 0) > 0.9), problem)
        is_total = sexes == SEXES.index("total")
        return sexes if is_total.all() else np.where(is_total, np.int8(-1), sexes)
    if options.sex is None:
        raise InputError(f"{table.cells.name}: no column is recognised for the sex. Give --columns sex=NAME, or --sex.")
    return np.full(len(table.rows), SEXES.index(options.sex), dtype=np.int8)


def _middles_of_birth_years(table: Columns) -> Days:
    years = table.figures("birth_year")
    is_year = (years >= FIRST_YEAR) & (years <= LAST_YEAR)
    table.require("birth_year", is_year | np.isnan(years), "is not a year. Write it with four digits.")
    table.note(f"{table.cells.name}: has years of birth alone, so everyone's birthday is taken as 2 July.")
    januaries = (np.nan_to_num(years).astype(np.int64) - 1970).astype("M8[Y]").astype("M8[D]").astype(np.int32)
    return np.where(is_year, januaries + 182, NO_DAY)


def _cells(
    table: Columns,
    spells: Spells,
    births: Days,
    sexes: SexCodes,
    lives: Ints,
    options: ReadOptions,
    days: tuple[int, ...],
) -> tuple[pd.DataFrame, MemberClasses]:
    is_rated, rows = options.rate_by != [NO_RATINGS], spells.rows
    bands, floors, typical = pension_bands(spells.amounts)
    profiles, factors, labels = profiles_of(table, options.rate_by * is_rated, rows, lives[rows], spells.died)
    shape = (len(SEXES), len(floors) + 1, len(labels))
    cells = split(spells, births[rows], np.ravel_multi_index((sexes[rows], bands + 1, profiles), shape))
    sex, band, profile = np.unravel_index(cells.pop("class").to_numpy(), shape)
    classes = MemberClasses(
        study_start=day_of(days[0]),
        study_end=day_of(days[1]),
        last_day=day_of(days[2]),
        band_floors=tuple(floors),
        typical_pensions=tuple(typical),
        factors=tuple(factors),
        profiles=tuple(labels),
        is_rated=is_rated,
    )
    return cells.assign(sex=sex, band=band - 1, profile=profile).sort_values(["sex", *KEYS]), classes


def _experience(
    country: str, sex: str, cells: pd.DataFrame, classes: MemberClasses, source: Source, notes: tuple[str, ...]
) -> Experience:
    cells = cells.groupby(KEYS, as_index=False)[FIGURES].sum().astype(dict.fromkeys(KEYS, np.int64))
    ages, years = (np.arange(cells[axis].min(), cells[axis].max() + 1) for axis in ("age", "year"))
    positions = (cells["age"] - ages[0]) * len(years) + cells["year"] - years[0]
    deaths, exposures, died, exposed = (
        np.bincount(positions, cells[name], len(ages) * len(years)).reshape(len(ages), -1).astype(float)
        for name in FIGURES[:4]
    )
    lives = Experience.from_counts(country, sex, ages, years, deaths, exposures, source=source, notes=notes)
    amounts = Experience.from_counts(country, sex, ages, years, died, exposed, source=replace(source, in_amounts=True))
    return replace(lives, amounts=amounts if exposed.any() else None, members=MemberCells(cells, classes))
