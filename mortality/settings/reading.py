"""Options that settle what a file does not say about itself."""

from typing import Literal

from pydantic import Field

from mortality.settings.fields import StrictModel

Sex = Literal["female", "male", "total"]


class ReadOptions(StrictModel):
    name: str | None = Field(None, description="Population name or code, for files that give none.")
    sex: Sex | None = Field(None, description="Sex, for files that give none.")
