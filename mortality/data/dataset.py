"""A dataset holds the populations that one load produced, with the checksums of their files."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from mortality.data.companions import with_companions
from mortality.data.countries import code_for
from mortality.data.experience import Experience
from mortality.display.rates import rate_lines
from mortality.display.summary import as_html
from mortality.errors import InputError
from mortality.support.phrases import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """A dataset's `files` map each file or archive member used to its SHA-256. Its `notes` concern the whole load.

    The examples of its methods continue from this one.

    Examples:
        >>> data = mortality.example()
        >>> data.countries
        ('USA', 'SIMULATED', 'SIMULATED-FUND')
    """

    populations: tuple[Experience, ...]
    files: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "populations", tuple(with_companions(self.populations, self.populations)))

    def __iter__(self) -> Iterator[Experience]:
        return iter(self.populations)

    def __len__(self) -> int:
        return len(self.populations)

    @property
    def countries(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(population.country for population in self))

    def get(self, country: str, sex: str) -> Experience:
        """Return one population by its code or name and its sex, ignoring case. Its other sexes are companions.

        Args:
            country: A code like "USA", or a name.
            sex: "female", "male" or "total".

        Examples:
            >>> data.get("USA", "female")
            Experience(USA female: rates, 1933-2022, ages 0-110+)
        """
        for name in (country.strip(), code_for(country) or ""):
            for population in self:
                if (population.country.casefold(), population.sex) == (name.casefold(), sex.strip().lower()):
                    return population
        available = "; ".join(
            f"{name} ({', '.join(each.sex for each in self if each.country == name)})" for name in self.countries
        )
        raise InputError(f"There is no {country} {sex} in this data. Choose from: {available or 'nothing'}.")

    def to_frame(self) -> pd.DataFrame:
        """Return a frame with one row per country, sex, year and age.

        Examples:
            >>> data.to_frame().query("country == 'USA' and year == 2019 and age == 65")[["sex", "rate"]]
                      sex     rate
            9611   female  0.00960
            19601    male  0.01627
        """
        if not self.populations:
            return pd.DataFrame(columns=["country", "sex", "year", "age", "deaths", "exposure", "rate"])
        frame = pd.concat([population.to_frame() for population in self], ignore_index=True)
        return frame.assign(provisional=frame["provisional"].eq(True)) if "provisional" in frame else frame

    def plot(self, *, age: int = 65, ax: "Axes | None" = None) -> "Axes":
        """Draw the death rate at one age over time, for each population that has the age. Return the axes.

        Args:
            age: The age to draw.
            ax: The matplotlib axes to draw on. Default: a new figure.

        Examples:
            >>> ax = data.plot(age=80)
        """
        rates = {each.label: grid.loc[age] for each in self if age in (grid := each.rate_grid()).index}
        if not rates:
            raise InputError(f"No population in this data has the age {age!r}. Choose another age.")
        labels = {each.label: each.label + each._provisional_words for each in self}
        return rate_lines(pd.DataFrame(rates).rename(columns=labels), f"Death rates at age {age}", "Year", ax)

    def _repr_html_(self) -> str:
        sections = {"Populations": pd.DataFrame([each.coverage() for each in self])}
        return as_html(f"Dataset of {counted(len(self), 'population')}", {**sections, "Notes": self.notes})

    def __repr__(self) -> str:
        return "\n  ".join([f"Dataset of {counted(len(self), 'population')}", *map(repr, self)])
