"""Read and check the members of a book. Columns that a valuation does not need, such as names, are never read."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from mortality.actuarial.closure import OPEN_AGE
from mortality.errors import InputError
from mortality.reading.layouts.vocabulary import Vocabulary, fold
from mortality.reading.messages import listing, quote
from mortality.settings.book_terms import BOOK_ROLES, LARGEST_ESCALATION, BookTerms
from mortality.settings.read_options import ReadOptions
from mortality.support.arrays import Bools, Floats, Ints
from mortality.valuation.tables.columns import Columns, TableSource, TableSpec, find_columns, words_of
from mortality.valuation.tables.dates import birth_times

# Headers are matched against these names without spaces, punctuation and `_STOP_WORDS`.
_NAMES = {
    "age": "age attainedage ageattained exactage ageexact agevaluation agevaluationdate alter leeftijd edad",
    "birth_date": "birthdate datebirth dob born birth birthday geburtsdatum geboortedatum datenaissance",
    "birth_year": "birthyear yearbirth yob geburtsjahr geboortejaar",
    "sex": "sex gender sexe sexo geschlecht geslacht",
    "amount": "amount pension annuity benefit payment income pensionamount annuityamount benefitamount "
    "pensionpayment rente jahresrente pensioen bedrag montant",
    "start_age": "startage startingage agestart retirementage normalretirementage pensionage nra npa "
    "commencementage vestingage pensionstartage",
    "escalation": "escalation escalationrate esc increase increases increaserate pensionincrease pensionincreases "
    "indexation indexationrate cola",
    "spouse_share": "spouseshare spouse spousesshare spousefraction spouseproportion spousepension partnershare "
    "survivorshare dependantshare reversion reversionary",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_STOP_WORDS = re.compile(
    "of|de|at|in|per|the|member|current|annual|yearly|annum|years|pa|pct|percent|percentage|gross|"
    "eur|gbp|usd|chf|cad|aud|sek|nok|dkk|jpy"
)


@dataclass(frozen=True, eq=False, repr=False)
class Members:
    """Each array has one entry per member. `ages` are exact on 1 January, and come from the column `age_role`."""

    table: Columns
    age_role: str
    sexes: NDArray[np.str_]
    ages: Floats
    amounts: Floats
    start_ages: Ints
    escalations: Floats
    spouse_shares: Floats
    notes: tuple[str, ...]

    def require_age(self, valid: Bools, problem: str) -> None:
        self.table.require(self.age_role, valid, problem if self.age_role == "age" else f"gives an age that {problem}")


def read_members(source: TableSource, valuation_year: int, terms: BookTerms, options: ReadOptions) -> Members:
    user_roles = {
        fold(name): role.strip().lower() for role, _, name in (each.partition("=") for each in terms.book_columns)
    }
    needed = (("age", "birth_date", "birth_year"), ("amount",), *([] if options.sex else [("sex",)]))
    advice = "Rename the columns, or give your names: --book-columns amount=NAME,age=NAME,sex=NAME."
    spec = TableSpec("book", partial(_role_of, user_roles), needed, advice)
    table = find_columns(source, spec, options, terms.book_sheet)
    for name, role in user_roles.items():
        if role in BOOK_ROLES and role not in table:
            raise InputError(f"{table.cells.name} has no column {quote(name)}. Correct --book-columns.")

    age_role = next(role for role in ("birth_date", "age", "birth_year") if role in table)
    if age_role == "birth_date":
        ages = valuation_year - birth_times(table, terms.date_order)
    else:
        ages = table.figures("age") if age_role == "age" else valuation_year - 0.5 - table.figures("birth_year")
    table.require(age_role, np.isfinite(ages), "is missing. Fill it in, or remove the row.")
    amounts = table.figures("amount")
    table.require("amount", np.isfinite(amounts), "is missing. Fill it in, or remove the row.")
    table.require("amount", amounts >= 0, "is negative. Correct it, or remove the row.")
    table.require("amount", np.full(len(amounts), amounts.any()), "is 0 in every row. Check the column.")
    start_ages = np.nan_to_num(table.figures("start_age")) if "start_age" in table else np.zeros(len(ages))
    table.require(
        "start_age", np.isin(start_ages, range(OPEN_AGE + 1)), f"is not a whole age up to {OPEN_AGE}. Correct it."
    )

    unused = [name for at, name in enumerate(table.header) if name and at not in table.positions.values()]
    notes = [f"{table.cells.name}: columns that are not used: {listing(map(quote, unused), 12)}."] if unused else []
    members = Members(
        table,
        age_role,
        _sexes(table, user_roles, options),
        ages,
        amounts,
        start_ages.astype(np.int64),
        _fractions(table, "escalation", -LARGEST_ESCALATION, LARGEST_ESCALATION, "3% as 0.03"),
        _fractions(table, "spouse_share", 0, 1, "50% as 0.5"),
        (*table.notes, *notes),
    )
    members.require_age(
        (ages >= 0) & (ages <= OPEN_AGE), f"is outside the table's 0 to {OPEN_AGE} in {valuation_year}. Correct it."
    )
    return members


def _role_of(user_roles: dict[str, str], header: str) -> str | None:
    """Return the role of a column, from `--book-columns` or else from the standard names."""
    if (role := user_roles.get(fold(header))) in BOOK_ROLES:
        return role
    words = words_of(
        re.sub(r"(?i)\bp\.a\b|\bm/f\b|per[\W_]*year|/\s*year|\(?[dmy]{2,4}[-/.][dmy]{2}[-/.][dmy]{2,4}\)?", " ", header)
    )
    role = _ROLES.get("".join(words)) or _ROLES.get("".join(word for word in words if not _STOP_WORDS.fullmatch(word)))
    return None if role in user_roles.values() else role


def _sexes(table: Columns, user_roles: dict[str, str], options: ReadOptions) -> NDArray[np.str_]:
    if "sex" not in table:
        return np.full(len(table.rows), options.sex)
    usual = Vocabulary(ReadOptions())
    rows, texts = table.distinct("sex")
    sexes = np.array([user_roles.get(fold(text)) or usual.sex(text) or "" for text in texts])[rows]
    problem = "is not female or male. Correct it, or give your codes: --book-columns male=1,female=2."
    table.require("sex", np.isin(sexes, ["female", "male", "total"]), problem)
    return sexes


def _fractions(table: Columns, role: str, lowest: float, highest: float, example: str) -> Floats:
    """Read a column of fractions, with 0 for blanks. Under a header that says percent, large figures are percents."""
    if role not in table:
        return np.zeros(len(table.rows))
    figures, is_plain = np.nan_to_num(table.figures(role)), ~table.have_percent_signs(role)
    if re.search(r"%|pct|percent", fold(table.header[table.positions[role]])) and np.any(figures[is_plain] > highest):
        figures = np.where(is_plain, figures / 100, figures)
    table.require(
        role, (figures >= lowest) & (figures <= highest), f"is outside {lowest} to {highest}. Write {example}."
    )
    return figures
