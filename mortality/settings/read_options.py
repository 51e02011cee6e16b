"""Options that settle what a file does not say about itself."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from mortality.settings.fields import Commas, Distinct, StrictModel

Sex = Literal["female", "male", "total"]
SEXES: tuple[Sex, ...] = ("female", "male", "total")
ROLES = ("year", "age", "sex", "country", "deaths", "exposure", "population", "m", "q", *SEXES)


def _dict_as_pairs(value: Any) -> Any:
    return [f"{role}={name}" for role, name in value.items()] if isinstance(value, dict) else value


class ReadOptions(StrictModel):
    name: str | None = Field(None, description="Population name or code, for files that give none.")
    sex: Sex | None = Field(None, description="Sex, for files that give none.")
    measure: Literal["deaths", "exposure", "population", "m", "q"] | None = Field(
        None, description="What unlabelled figures are. m is a central death rate, q a probability of dying."
    )
    columns: Annotated[list[str], Commas, BeforeValidator(_dict_as_pairs)] = Field(
        [],
        description="Your names for columns, sheets, files or sexes, like deaths=Claims,age=AgeLB,male=1.",
    )
    sheets: Annotated[list[str], Commas, Distinct] = Field(
        [], description="Workbook sheets to read. Default: every sheet that holds a table."
    )
    per: int | None = Field(
        None,
        ge=1,
        le=1_000_000,
        description="Rates are per this many lives, like 1000. Default: what the table says, else 1.",
    )
    exposure_type: Literal["central", "initial", "january"] | None = Field(
        None,
        description="Exposures are person-years (central), lives at risk (initial) or counts on 1 January. "
        "Default: what the table says, else central.",
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark, where numbers like 1.234 leave it open."
    )
    encoding: str | None = Field(None, description="Code page of text that is not Unicode, like cp1251.")

    @field_validator("name")
    @classmethod
    def _is_visible(cls, name: str | None) -> str | None:
        if name is not None and not any(c.isprintable() and not c.isspace() for c in name):
            raise ValueError("a name needs at least one visible character")
        return name

    @field_validator("columns")
    @classmethod
    def _are_pairs(cls, pairs: list[str]) -> list[str]:
        for pair in pairs:
            role, _, name = pair.partition("=")
            if role.strip().lower() not in ROLES or not name.strip():
                raise ValueError(f"write {pair!r} as ROLE=NAME, where ROLE is one of {', '.join(ROLES)}")
        return pairs

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "ascii")
        except (LookupError, ValueError):
            raise ValueError(f"{encoding!r} is not a known encoding; try cp1252, cp1251 or gbk") from None
        return encoding
