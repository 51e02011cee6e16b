"""What the readers of a basis's tables and scales have in common."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mortality.errors import InputError
from mortality.reading.files.finding import InputFile
from mortality.reading.messages import parsing, printable
from mortality.reading.publishers import xtbml
from mortality.support.spans import format_spans

UNDATED = 1500  # This labels the one column of figures that have no year.
BY_BIRTH = (
    "is by year of birth, and a basis is by age and calendar year. Label each rate with the year of birth plus the "
    "age, in columns age, year and qx."
)


@dataclass(frozen=True, eq=False)
class Part:
    """One sex's table or scale as `figures` by age (rows) and year (columns). `sex` is None if its file names none."""

    name: str
    sex: str | None
    figures: pd.DataFrame
    notes: tuple[str, ...] = ()
    stated_year: int | None = None  # This is the base year that its description gives.

    @property
    def years(self) -> list[int]:
        return [int(each) for each in self.figures.columns]

    def require_complete(self) -> None:
        """Refuse a gap among the ages or the years."""
        ages, years = (np.arange(axis.min(), axis.max() + 1) for axis in self.figures.axes)
        missing = self.figures.reindex(index=ages, columns=years).isna().to_numpy()
        if missing.any():
            column = missing.any(axis=0).argmax()
            year = f" in {years[column]}" * (len(years) > 1)
            raise InputError(
                f"{self.name}: has no figure at age {format_spans(ages[missing[:, column]])}{year}. A basis needs one "
                "at every single age and year, so fill them in."
            )


def xtbml_content(source: object) -> bytes | None:
    """Return a file's content if it is XTbML."""
    if not isinstance(source, str | Path) or not (path := Path(source).expanduser()).is_file():
        return None
    with parsing(name := printable(path.name), "a file"):
        file = InputFile(name, lambda: path.open("rb"), path.stat().st_size)
        return file.read() if xtbml.is_xtbml(file.head()) else None
