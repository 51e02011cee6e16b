"""Tell member records from other sources, and read them with the options of a load."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.reading.files.finding import InputFile
from mortality.reading.files.table import Table
from mortality.reading.layouts.vocabulary import fold
from mortality.reading.members.amounts import with_one_amount
from mortality.reading.members.codes import with_role_of_deaths
from mortality.reading.members.columns import Columns, TableSource
from mortality.reading.members.finding import candidate_tables, name_of, table_below_header
from mortality.reading.members.headings import chosen_names
from mortality.reading.messages import NotATable, listing, printable, quote
from mortality.reading.records.classes import factor_column, rows_with
from mortality.reading.records.roles import chosen_columns, header_row, records_spec
from mortality.reading.records.study import study
from mortality.reading.series.request import Request
from mortality.settings.book_terms import BookTerms
from mortality.settings.read_options import RECORD_OPTIONS, SEXES, STATUSES, ReadOptions


@dataclass(frozen=True, eq=False, repr=False)
class Records:
    """A table of member records that has been found, and the row of its header."""

    table: Table
    top: int
    notes: Sequence[str]

    def read(self, request: Request, terms: BookTerms) -> list[Experience]:
        """Return the experience of each sex, or none if the population is not wanted."""
        if not request.accepts(country := request.name or population_name(self.table.file)):
            return []
        pairs, cells, words = [*request.options.columns, *terms.book_columns], self.table.cells, request.words
        if words.relabel:
            cells, matched = cells.replacing(words.relabel)
            words.matched["relabel"].update(matched)
        spec = records_spec(chosen := chosen_columns(pairs))
        # The living have no exit, so it cannot tell a row of data from a footnote.
        table = table_below_header(cells, self.top, replace(spec, needed=spec.needed[:2]), request.options.decimal)
        table = _kept_rows(with_role_of_deaths(with_one_amount(table)), request)
        if "lives" in table:
            advice = f"Give a row for each life, or add --columns ignore={quote(table.heading('lives'))}."
            table.require("lives", table.figures("lives") == 1, f"is not 1. {advice}")
        labels = chosen_names(pairs, (*SEXES, *STATUSES))
        texts = {
            fold(text) for role in ("sex", "status") if labels and role in table for text in table.distinct(role)[1]
        }
        words.matched["columns"].update(chosen.keys() & map(fold, table.header), labels.keys() & texts)
        request.applied.update(RECORD_OPTIONS)
        table.notes.extend(self.notes)
        return study(table, country, labels, request.options, terms)


def population_name(file: InputFile) -> str:
    return printable(file.path.stem)


def find_records(tables: Sequence[Table], request: Request, terms: BookTerms, notes: Sequence[str]) -> Records | None:
    """Find member records among a file's sheets, or among the ways to split its text."""
    chosen = chosen_columns([*request.options.columns, *terms.book_columns])
    found = [(table, top) for table in tables if (top := header_row(table.head, chosen)) is not None]
    if not found:
        return None
    (table, top), sheets = found[0], [quote(each.sheet) for each, _ in found if each.sheet]
    # A book has start dates too, and may lie in a folder of data.
    if not table.file.given_directly and "entry_date" not in map(records_spec(chosen).role_of, table.head[top]):
        return None
    others = [
        quote(each.sheet or "")
        for each in tables
        if each is not table and header_row(each.head, chosen, missing=1) is not None
    ]
    if sheets and others:
        raise InputError(
            f"{table.file.name}: the sheets {listing([sheets[0], *others])} each hold members. Join them into one "
            "sheet, or choose one that has both the living and the dead with --sheets."
        )
    return Records(table, top, notes)


def nearly_records(tables: Sequence[Table], request: Request) -> NotATable | None:
    """Return the error for a table of members that lacks a column of member records, without quoting its rows."""
    spec = records_spec(chosen := chosen_columns(request.options.columns))
    for missing in (1, 2):
        for table in tables:
            if (top := header_row(table.head, chosen, missing=missing)) is not None:
                lacking = spec.missing_columns(table.head[top])
                if lacking and spec.missing_columns([])[0] not in lacking:
                    return NotATable(
                        f"{table.file.name} has members, but no column is recognised for the {listing(lacking)}, so it "
                        f"gives no experience. {spec.advice} To value it as a book, use `mortality value`."
                    )
    return None


def holds_records(source: TableSource, options: ReadOptions, terms: BookTerms) -> bool:
    """Whether a book has the columns of member records."""
    chosen = chosen_columns([*options.columns, *terms.book_columns])
    with suppress(InputError):  # The book's own reader explains it.
        tables = candidate_tables(source, name_of(source, "book"), options, terms.book_sheet)
        return any(header_row(head, chosen) is not None for head, _ in tables)
    return False


def _kept_rows(table: Columns, request: Request) -> Columns:
    """Apply `--keep`."""
    for name, values in request.words.keep.items():
        if (column := factor_column(table, name)) is not None:
            request.words.matched["keep"].add(name)
            if absent := set(map(fold, values)) - set(map(fold, table.cells.distinct(table.rows, column)[1])):
                raise InputError(
                    f"{table.cells.name}: no {quote(name)} is {listing(map(quote, sorted(absent)))}. Correct --keep."
                )
            table = table.only(rows_with(table, column, values))
    return table
