"""How annuities are paid, and how a book of them is read and valued."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from mortality.settings.fields import Commas, PathAsText, StrictModel, check_role_pairs, dict_as_pairs

BOOK_ROLES = ("age", "birth_date", "birth_year", "sex", "amount", "start_age", "escalation", "spouse_share")
LARGEST_ESCALATION = 0.2
_RolePairs = AfterValidator(lambda pairs: check_role_pairs(pairs, (*BOOK_ROLES, "female", "male")))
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
    deferred: int = Field(0, ge=0, le=120)
    term: int | None = Field(None, ge=1, le=200)
    escalation: float = Field(0.0, ge=-LARGEST_ESCALATION, le=LARGEST_ESCALATION)
    spouse_share: float = Field(0.0, ge=0, le=1)


class BookTerms(Payment):
    book: Annotated[str | None, PathAsText] = Field(
        None, description="A table of annuitants to value. Only totals are kept."
    )
    curve: Annotated[str | None, PathAsText] = Field(
        None, description="A table of terms and annual spot rates, which discounts the book in place of --interest."
    )
    spouse_age_gap: int = Field(3, ge=-20, le=20, description="Years by which a husband is older than his wife.")
    recalibrations: int = Field(
        1000, ge=0, le=100_000, description="Number of simulations for the one-year value at risk. 0 leaves it out."
    )
    date_order: Literal["dmy", "mdy"] | None = Field(None, description="How to read birth dates like 01/02/1950.")
    book_columns: Annotated[list[str], Commas, BeforeValidator(dict_as_pairs), _RolePairs] = Field(
        [], description="Your names for the book's columns or sexes, like amount=Rente,birth_date=Born,male=1,female=2."
    )
    book_sheet: str | None = Field(None, description="The sheet that holds the book, if several could.")

    @field_validator("recalibrations")
    @classmethod
    def _can_give_a_tail(cls, count: int) -> int:
        if 0 < count < 10:
            raise ValueError("give 0, or at least 10; a 99.5% quantile needs about 1000")
        return count
