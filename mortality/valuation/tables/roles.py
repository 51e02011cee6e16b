"""Find a book's table, and settle the role of each of its columns."""

from dataclasses import replace
from functools import partial

from mortality.errors import InputError
from mortality.reading.layouts.vocabulary import fold
from mortality.reading.members import codes
from mortality.reading.members.amounts import with_one_amount
from mortality.reading.members.columns import Columns, TableSource, TableSpec, words_of
from mortality.reading.members.finding import find_columns
from mortality.reading.members.headings import chosen_names, role_of, says
from mortality.reading.messages import listing, quote
from mortality.reading.records.roles import chosen_columns, record_role
from mortality.settings.book_terms import BOOK_ROLES, BookTerms
from mortality.settings.read_options import RECORD_ROLES, ReadOptions
from mortality.valuation.tables.spouses import with_spouse_roles

_OF_A_SPOUSE = r"spouses?|partners?|depend[ae]nts?|widow\w*"
# Words in a heading that suggest another meaning than its role has, and that meaning.
_MISLEADING = {
    "table_percent": (
        "loading|extra|addition\\w*",
        "the whole percentage of the table, so that 150 is a loading of 50%",
    ),
    "has_spouse": ("single|no spouse", "yes where there is a spouse"),
    "death_date": (_OF_A_SPOUSE, "the member's own date of death"),
    "deceased": (_OF_A_SPOUSE, "the member's own death"),
    "frequency": ("months?|interval", "payments a year"),
    "amount": (
        "initial|original|at (start|retirement|leaving|dol|outset)",
        "today's amount, or a deferred member's first",
    ),
}


def find_book(source: TableSource, terms: BookTerms, options: ReadOptions, as_extract: bool) -> Columns:
    """An extract of member records has further roles, and the names of `--columns` apply to it too."""
    chosen = chosen_names(terms.book_columns, (*BOOK_ROLES, *RECORD_ROLES, "ignore"))
    # A start that the experience ignores still says when the pension is paid.
    shared = {
        name: role
        for name, role in chosen_columns(options.columns).items()
        if not (role == "ignore" and role_of({}, name) in ("start_date", "retirement_date"))
    }
    roles = partial(record_role, shared | chosen) if as_extract else partial(role_of, chosen)
    needed = (
        ("age", "birth_date", "birth_year"),
        ("amount", "periodic_amount", "total_amount"),
        *([] if options.sex else [("sex",)]),
    )
    advice = "Rename the columns, or give your names: --book-columns amount=NAME,age=NAME,sex=NAME."
    choosing = "Choose one with --book-columns {role}=NAME."
    spec = TableSpec("book", roles, needed, advice, choosing, "--book-sheet")
    table = find_columns(source, spec, options, terms.book_sheet)
    for name in chosen:
        if name not in map(fold, table.header):
            raise InputError(f"{table.cells.name} has no column {quote(name)}. Correct --book-columns.")
    table = replace(table, chosen=frozenset(chosen.values())).with_role("total_amount", "amount")
    table = with_spouse_roles(with_one_amount(table))
    if "spouse_share" in table:
        table = table.with_role("spouse_amount", None)
    table = codes.with_role_of_deaths(table)
    for role, (words, reading) in _MISLEADING.items():
        if role in table and says(heading := table.heading(role), words):
            table.warn(f"{table.cells.name}: {quote(heading)} is read as {reading}. If it is not, convert the column.")
    if empty := [
        quote(table.heading(role))
        for role, at in table.positions.items()
        if not table.cells.are_filled(table.rows, at).any()
    ]:
        table.note(f"{table.cells.name}: columns that are empty: {listing(empty, 12)}.")
    if table.other_sheets:
        table.warn(
            f"{table.cells.name}: is valued alone, but {listing(map(quote, table.other_sheets), 12)} may hold members "
            "too. Join the sheets, or value each with --book-sheet."
        )
    if read_as := [
        f"{quote(table.heading(role))} as the {role.replace('_', ' ')}"
        for role in table.positions
        if "_".join(words_of(table.heading(role))) != role
        and role not in ("age", "birth_date", "sex", "amount", "periodic_amount")
    ]:
        table.note(f"{table.cells.name}: read {listing(read_as, len(read_as))}.")
    return table
