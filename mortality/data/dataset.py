"""A dataset holds the populations that one load produced, with the checksums of their files."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd

from mortality.data.companions import with_companions
from mortality.data.countries import code_for
from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.support.phrases import counted


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """A dataset's `files` map each file or archive member used to its SHA-256. Its `notes` concern the whole load."""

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
        """Return one population by its code or name and its sex, ignoring case. Its other sexes are companions."""
        for name in (country.strip(), code_for(country) or ""):
            for population in self:
                if (population.country.casefold(), population.sex) == (name.casefold(), sex.strip().lower()):
                    return population
        available = "; ".join(
            f"{name} ({', '.join(each.sex for each in self if each.country == name)})" for name in self.countries
        )
        raise InputError(f"There is no {country} {sex} in this data. Choose from: {available or 'nothing'}.")

    def to_frame(self) -> pd.DataFrame:
        """Return a frame with one row per country, sex, year and age."""
        if not self.populations:
            return pd.DataFrame(columns=["country", "sex", "year", "age", "deaths", "exposure", "rate"])
        return pd.concat([population.to_frame() for population in self], ignore_index=True)

    def __repr__(self) -> str:
        return "\n  ".join([f"Dataset of {counted(len(self), 'population')}", *map(repr, self)])
