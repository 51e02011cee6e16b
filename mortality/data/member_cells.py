"""What is kept of member records: deaths and exposures by year, age, pension band and rating factors."""

import hashlib
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from mortality.support.arrays import Floats, Ints
from mortality.support.dates import decimal_year

KEYS = ["year", "age", "band", "profile"]
# `squares_exposed` is the exposure weighted by squared pensions, which gives the variance of the amounts died.
FIGURES = ["deaths", "exposure", "amounts_died", "amounts_exposed", "squares_exposed"]
NO_BAND = -1
BLANK, POOLED = "(blank)", "(other)"
FEWEST_SHOWN = 5  # A figure from fewer deaths or lives could point to a person.


class MemberClasses(BaseModel):
    """The classes that a file's members were put in, which are the same for both sexes.

    A band has the pensions from its entry in `band_floors` up to the next, and `typical_pensions` has their geometric
    means. A profile has a label for each of the `factors`. The records run up to `last_day`,
    which may be after the study's end.
    """

    model_config = ConfigDict(frozen=True)

    study_start: date
    study_end: date
    last_day: date
    band_floors: tuple[float, ...] = ()
    typical_pensions: tuple[float, ...] = ()
    factors: tuple[str, ...] = ()
    profiles: tuple[tuple[str, ...], ...] = ((),)
    is_rated: bool = True
    warnings: tuple[str, ...] = ()

    def levels(self, factor: int) -> list[str]:
        return sorted({profile[factor] for profile in self.profiles}, key=lambda level: (level.casefold(), level))

    def shares_of(self, years: Ints) -> Floats:
        """The share of each of these years that lies in the study period."""
        start, end = decimal_year(self.study_start), decimal_year(self.study_end + timedelta(1))
        return np.asarray(np.clip(np.minimum(years + 1, end) - np.maximum(years, start), 0, 1))

    def bands_in_words(self, first: int, last: int) -> str:
        low, high = (*self.band_floors, np.inf)[first], (*self.band_floors, np.inf)[last + 1]
        if high == np.inf:
            return f"{low:,.10g} or more" if first else "all"
        return f"{low:,.10g} to {high:,.10g}" if first else f"under {high:,.10g}"


@dataclass(frozen=True, eq=False, repr=False)
class MemberCells:
    """One sex's `cells`, with the columns `KEYS` and `FIGURES`, in the order of the keys."""

    cells: pd.DataFrame
    classes: MemberClasses

    @cached_property
    def checksum(self) -> str:
        # Defaults are left out, so that a later field does not change the checksums that are stored.
        digest = hashlib.sha256(self.classes.model_dump_json(exclude_defaults=True).encode())
        digest.update(np.ascontiguousarray(self.cells[KEYS + FIGURES].to_numpy(dtype="<f8")).tobytes())
        return digest.hexdigest()
