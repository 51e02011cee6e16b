"""Read improvement scales: from XTbML, or from a table with a row for each age or for each age and year."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mortality.errors import InputError
from mortality.reading.basis.parts import BY_BIRTH, UNDATED, Part, xtbml_content
from mortality.reading.files import workbooks
from mortality.reading.files.sheet import Cells
from mortality.reading.layouts.vocabulary import fold, parse_meaning
from mortality.reading.members.columns import Columns, TableSource
from mortality.reading.members.finding import candidate_tables, name_of
from mortality.reading.members.headings import says
from mortality.reading.messages import quote
from mortality.reading.publishers import xtbml
from mortality.settings.basis_terms import with_part
from mortality.settings.read_options import ReadOptions
from mortality.support.arrays import Floats

_AGE, _YEAR = r"(attained )?(age|ages|x|alter|leeftijd)(\W+year)?", r"(calendar )?(year|t|jahr|jaar|annee)"
_AN_AGE, _A_YEAR = re.compile(r"[≤<=\s]*(\d{1,3})(?:\.0+)?\s*\+?"), re.compile(r"((?:19|2[012])\d\d)(?:\.0+)?\s*\+?")
_IMPROVEMENT = r"improvements?|scales?|reductions?|mi|mp"
_IN_PERCENT = re.compile(r"in (%|per ?cent)|\(%\)", re.IGNORECASE)
_BIRTH = r"(year|date) of birth|birth year|born|yob|geburtsjahr|geboortejaar|naissance"
_MORTALITY = r"q|qx|mx|deaths?"
# The highest flat rate, the highest typical rate of a scale's last year, and the highest single rate.
_HIGHEST_FLAT, _HIGHEST_LASTING, _HIGHEST = 0.1, 0.06, 0.6
_OLD_AGE = 100  # Published scales fall to nothing soon after it.
_YEARLY = "A scale has each year's own fall in q: write 1.5% as 0.015, or put % in the heading."
_LAYOUTS = "Give it a column age, and a column improvement or a column for each sex or each year."


def flat_scale(rate: float) -> Part:
    if not abs(rate) <= _HIGHEST_FLAT:
        raise InputError(f"--basis-scale {rate:g}: a flat rate lies between -0.1 and 0.1. Write 1.5% as 0.015.")
    return Part(f"{100 * rate:g}% a year", None, pd.DataFrame([[rate]], [0], [UNDATED]))


def sheets_of_tables(source: TableSource, options: ReadOptions) -> list[str]:
    """Refuse a file that says that it holds improvement rates alone, or is by year of birth.

    If only some of its sheets hold improvement rates, list the others.
    """
    name, tables = name_of(source, "basis"), []
    if not (content := xtbml_content(source)):
        with suppress(InputError):  # The general reader knows more formats, and explains what it cannot read.
            tables = list(_tables(source, name, options))
    words = " ".join(text for table in tables for text in (table.cells.sheet or "", *table.header))
    if xtbml.is_scale(content, name) if content else tables and all(map(_is_improvement_alone, tables)):
        raise InputError(
            f"{name}: is an improvement scale, not a table of q. Give it as --basis-scale, with its table."
        )
    if says(" ".join([words, *(table.title[0] for table in tables)]), _BIRTH):
        raise InputError(f"{name}: {BY_BIRTH}")
    sheets = [table.cells.sheet for table in tables if table.cells.sheet]
    others = [each for each in sheets if not says(each, _IMPROVEMENT)]
    return others if others != sheets else []


def _is_improvement_alone(table: Columns) -> bool:
    """Whether a sheet's name or columns speak of improvement, with no column of q, like qx or male, beside them."""
    sheet, plain = table.cells.sheet or "", [text for text in table.header if not says(text, _IMPROVEMENT)]
    if says(" ".join([sheet, *table.header]), _MORTALITY):
        return False
    return says(sheet, _IMPROVEMENT) or (plain != table.header and not any(map(_sex_in, plain)))


def read_scales(source: TableSource, options: ReadOptions) -> list[Part]:
    """Return a scale for each sex that the source has."""
    source, part = with_part(source) if isinstance(source, str | Path) else (source, "")
    name = name_of(source, "scale") + f"#{part}" * bool(part)
    if content := xtbml_content(source):
        if not xtbml.is_scale(content, name):
            raise InputError(f"{name}: is not an improvement scale, by its ContentType. Give a table of q as --basis.")
        tables = [_below_header(cells, 0, title, options) for cells, title in xtbml.scales(content, name)]
        tables = [each for number, each in enumerate(tables, 1) if part in ("", str(number))]
        name = f"{tables[0].title[0][:100]} ({name})" if len(tables) == 1 else name
    else:
        tables = list(_tables(source, name, options))
        if part:
            tables = [each for each in tables if fold(part) in map(fold, [each.cells.sheet or "", *each.header])]
        tables = [each for each in tables if says(each.cells.sheet or "", _IMPROVEMENT)] or tables
    if not tables or not all(len(each.rows) for each in tables):
        raise InputError(f"{name}: no table of improvement rates by age is recognised. {_LAYOUTS}")
    words = " ".join(text for each in tables for text in (*each.title, *each.header))
    if says(words, _BIRTH):
        raise InputError(f"{name}: {BY_BIRTH.replace('qx', 'improvement')}")
    if says(words, r"cumul\w*|mille"):
        raise InputError(f"{name}: is cumulative or per mille. {_YEARLY}")
    rows = pd.concat([each for table in tables for each in _rows(table, source, part)], ignore_index=True)
    return [_scale(name, str(sex) or None, own) for sex, own in rows.groupby("sex")]


def _tables(source: TableSource, name: str, options: ReadOptions) -> Iterator[Columns]:
    """Yield each sheet that has a header with a column of ages, or with years across a first column of them."""
    for head, load in candidate_tables(source, name, options, None):
        for top, row in enumerate(head):
            has_years = sum(bool(_A_YEAR.fullmatch(text)) for text in row) > 1
            if has_years or (sum(map(bool, row)) > 1 and _position(row, _AGE) is not None):
                cells = load()
                yield _below_header(cells, top, " ".join(text for each in head[:top] for text in each), options)
                if cells.sheet is None:
                    return
                break


def _position(header: list[str], words: str) -> int | None:
    return next((at for at, text in enumerate(header) if re.fullmatch(words, fold(text))), None)


def _below_header(cells: Cells, top: int, title: str, options: ReadOptions) -> Columns:
    header = cells.row(top)
    first_year = next((at for at, text in enumerate(header) if _A_YEAR.fullmatch(text)), 1)
    found = {"age": _position(header, _AGE), "year": _position(header, _YEAR), "sex": _position(header, "sex|gender")}
    positions = {"age": max(first_year - 1, 0)} | {role: at for role, at in found.items() if at is not None}
    table = Columns(cells, header, positions, np.arange(top + 1, len(cells)), options.decimal, (title,))
    has_age = np.array([bool(_AN_AGE.fullmatch(text)) for text in table.texts("age").to_pylist()], dtype=bool)
    is_empty = np.array([sum(map(bool, cells.row(row))) <= 1 for row in table.rows], dtype=bool)  # or a footnote
    table.require("age", has_age | is_empty, "is not a single age. A scale has a row for each.")
    return table.only(has_age)


def _rows(table: Columns, source: TableSource, chosen: str) -> Iterator[pd.DataFrame]:
    """Yield each column of rates in the columns `sex`, `age`, `year` and `rate`."""
    names = (table.cells.sheet or "", *table.title, Path(table.cells.file).stem.replace("_", " "))
    labels = pd.DataFrame({"age": [int(re.findall(r"\d+", text)[0]) for text in table.texts("age").to_pylist()]})
    labels["sex"], labels["year"] = next(filter(None, (parse_meaning(text).sex for text in names)), ""), UNDATED
    if "sex" in table:
        labels["sex"] = list(map(_sex_in, table.texts("sex").to_pylist()))
        table.require("sex", labels["sex"].notna().to_numpy(), "is not recognised. Write female, male or total.")
    if "year" in table:
        years = [_A_YEAR.fullmatch(text) for text in table.texts("year").to_pylist()]
        table.require("year", np.array(list(map(bool, years))), "is not a calendar year. Correct it.")
        labels["year"] = [int(year[1]) for year in years if year]
    for position in [
        at for at, text in enumerate(table.header) if text and fold(text) == fold(chosen)
    ] or _rate_columns(table):
        heading = table.header[position]
        own = {"year": int(year[1])} if (year := _A_YEAR.fullmatch(heading)) else {}
        sex = _sex_in(heading) or labels["sex"]
        yield labels.assign(**own, sex=sex, rate=_rates(replace(table, positions={"rate": position}), source))


def _sex_in(label: str) -> str | None:
    return {"f": "female", "m": "male"}.get(fold(label)) or parse_meaning(label).sex


def _rate_columns(table: Columns) -> list[int]:
    others = {at: text for at, text in enumerate(table.header) if text and at not in table.positions.values()}
    years = [at for at, text in others.items() if _A_YEAR.fullmatch(text)]
    named = [at for at, text in others.items() if says(text, _IMPROVEMENT)]
    columns = years or named or [at for at, text in others.items() if _sex_in(text)] or list(others)
    if not named and says(" ".join([table.cells.sheet or "", *others.values()]), _MORTALITY):
        raise InputError(f"{table.cells.name}: is a table of mortality, not an improvement scale. Give it as --basis.")
    if not columns or (not years and len({_sex_in(others[at]) for at in columns}) < len(columns)):
        headings = ", ".join(map(quote, others.values()))
        raise InputError(f"{table.cells.name}: it is unclear which column has the rates ({headings}). {_LAYOUTS}")
    return columns


def _rates(column: Columns, source: TableSource) -> Floats:
    """Read a column of rates. Under a heading of percent, those that are not written as percents are divided."""
    rates, cells = column.figures("rate"), column.cells
    if not len(rates) or not (says(column.heading("rate"), "percent|pct") or _IN_PERCENT.search(column.title[0])):
        return rates
    if cells.sheet and isinstance(source, str | Path):
        row = int(column.rows[np.isfinite(rates).argmax()])
        if workbooks.is_shown_as_percent(Path(source).expanduser(), cells, row, column.positions["rate"]):
            return rates
    return np.where(column.have_percent_signs("rate"), rates, rates / 100)


def _scale(name: str, sex: str | None, rows: pd.DataFrame) -> Part:
    rows = rows.dropna(subset="rate")
    if (twice := rows[rows.duplicated(["age", "year"])]).size or rows.empty:
        fault = f"has several rates at age {twice['age'].iloc[0]}" if twice.size else "has no rates"
        raise InputError(f"{name}: {fault}. Keep one scale for each sex, and say which sex and year each is for.")
    rates = rows.pivot(index="age", columns="year", values="rate")
    adults = rates.loc[40:89] if len(rates.loc[40:89]) else rates
    by_age = rates.mean(axis=1)
    if by_age.loc[90:].min() > 2 * by_age.loc[:70].max() > 0 and by_age.max() > _HIGHEST_FLAT:
        raise InputError(f"{name}: its figures rise with age as a table of q does. Give a table as --basis.")
    lasting = adults.iloc[:, -1]  # The last year's rates continue for good.
    if lasting.abs().median() > _HIGHEST_LASTING or rates.abs().max().max() > _HIGHEST:
        raise InputError(
            f"{name}: its figures reach {rates.abs().max().max():g}, so they seem to be percents, reduction factors or "
            f"cumulative. {_YEARLY}"
        )
    if lasting.median() < 0 and np.nanmedian(adults) < 0:
        raise InputError(
            f"{name}: most of its rates are negative, so mortality would rise for ever. Some publishers write a fall "
            "as a negative number: change the signs, so that an improvement is positive."
        )
    last, notes = rates.index[-1], list[str]()
    if last < _OLD_AGE and rates.iloc[-1].any():
        notes.append(f"{name}: ends at age {last}, so its rates at that age are used at all older ages.")
    (scale := Part(name, sex, rates, tuple(notes))).require_complete()
    return scale
