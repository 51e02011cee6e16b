"""How annuities are paid, and how a book of them is read and valued."""

from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from mortality.errors import InputError
from mortality.settings.fields import (
    AsText,
    Commas,
    Distinct,
    IsoDate,
    PathAsText,
    StrictModel,
    check_role_pairs,
    dict_as_pairs,
)
from mortality.settings.read_options import LARGEST_ESCALATION, STATUSES

BOOK_ROLES = (
    *(
        "age",
        "birth_date",
        "birth_year",
        "sex",
        "amount",
        "total_amount",
        "lives",
        "status",
        "death_date",
        "deceased",
        "alive",
        "exit_date",
    ),
    *("start_age", "start_date", "retirement_age", "retirement_date", "escalation", "revaluation"),
    *("frequency", "timing", "table_percent", "guarantee", "guarantee_left", "guarantee_end", "overlap"),
    *("spouse_share", "spouse_amount", "has_spouse", "deferment_share", "spouse_table_percent"),
    *("spouse_age", "spouse_birth_date", "spouse_birth_year", "spouse_sex"),
)
AMOUNT_PERIODS = {"year": 1, "quarter": 4, "month": 12, "week": 52}
_RolePairs = AfterValidator(
    lambda pairs: check_role_pairs(pairs, (*BOOK_ROLES, "entry_date", "id", "ignore", "female", "male", *STATUSES))
)
_FREQUENCIES = {"yearly": 1, "annual": 1, "half-yearly": 2, "quarterly": 4, "monthly": 12}


class Payment(StrictModel):
    frequency: Annotated[int, BeforeValidator(lambda value: _FREQUENCIES.get(str(value).lower(), value))] = Field(
        1, ge=1, le=52, description="Payments a year: 12 or monthly, 1 or yearly."
    )
    arrears: bool = Field(False, description="Pay at the end of each period, not at its start.")
    table_percent: float = Field(100, le=1000, description="Use this percentage of every q: 90 is 90%.")

    @field_validator("table_percent")
    @classmethod
    def _is_a_percentage(cls, percent: float) -> float:
        if percent < 10:
            raise ValueError("a percentage from 10 is needed: write 90 for 90% of the table")
        return percent


class AnnuityForm(Payment):
    deferred: int = Field(
        0,
        ge=0,
        le=120,
        description="Years before the first period: a whole number, or in a projection the time up to a whole age.",
    )
    term: int | None = Field(None, ge=1, le=200, description="Years of payment. Default: for life.")
    escalation: float = Field(
        0.0,
        ge=-LARGEST_ESCALATION,
        le=LARGEST_ESCALATION,
        description="The yearly rise after the first year of payment: 0.02 is 2%.",
    )
    spouse_share: float = Field(0.0, ge=0, le=1, description="The share that is paid to a surviving spouse.")


class BookTerms(Payment):
    book: Annotated[str | None, PathAsText] = Field(
        None, description="A table of annuitants to value. Only totals are kept."
    )
    curve: Annotated[str | None, PathAsText] = Field(
        None, description="A table of terms and annual spot rates, which discounts the book in place of --interest."
    )
    curve_name: Annotated[str | None, AsText] = Field(
        None,
        description="Which of the file's curves to use: a country, column, sheet or date, like Euro or 2025-12-31.",
    )
    valuation_date: IsoDate = Field(
        None,
        description="The day on which the book is valued, like 2026-03-31. Default: 1 January of the valuation year.",
    )
    amounts_per: Literal["year", "quarter", "month", "week", "payment"] | None = Field(
        None, description="The period of the book's amounts. Default: what the book says, else year."
    )
    spouse_share: float | None = Field(
        None, ge=0, le=1, description="The spouse's share, like 0.5, for a book that has no column of shares."
    )
    spouse_age_gap: int = Field(3, ge=-20, le=20, description="Years by which a husband is older than his wife.")
    by: Annotated[list[str], Commas, Distinct] = Field(
        [], description="Columns of the book to break its value down by."
    )
    member_values: Annotated[str | None, PathAsText] = Field(
        None, description="A CSV file for each member's value, which is kept nowhere else."
    )
    recalibrations: int = Field(
        1000, ge=0, le=100_000, description="Number of simulations for the one-year value at risk. 0 leaves it out."
    )
    book_columns: Annotated[list[str], Commas, BeforeValidator(dict_as_pairs), _RolePairs] = Field(
        [],
        description="Your names for the book's columns, sexes or statuses, like "
        "amount=Rente,male=1,deferred=D,ignore=Salary.",
    )
    book_sheet: str | None = Field(None, description="The sheet that holds the book, if several could.")

    def day(self, valuation_year: int | None) -> date | None:
        """The valuation date, if one is given. It must lie in any valuation year that is given too."""
        day = date.fromisoformat(self.valuation_date) if self.valuation_date else None
        if day and valuation_year not in (None, day.year):
            raise InputError(f"--valuation-date {day} is not in --valuation-year {valuation_year}. Give one of them.")
        return day

    @field_validator("recalibrations")
    @classmethod
    def _can_give_a_tail(cls, count: int) -> int:
        if 0 < count < 10:
            raise ValueError("give 0, or at least 10; a 99.5% quantile needs about 1000")
        return count
