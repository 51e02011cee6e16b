"""What a publisher's format says about a table, for the general reader to go by."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date


@dataclass(frozen=True)
class Metadata:
    """The defaults say nothing. The user's options come before all of it, except what an HMD title states."""

    credit: str = ""
    credit_outside_hmd: str = ""  # instead, for a population that HMD does not publish
    released: date | None = None
    has_hmd_title: bool = False
    country: str = ""
    sex: str | None = None
    measure: str | None = None  # of figures that have no name
    timing: str | None = None  # of populations: january, midyear or december
    scale: int | None = None  # of counts
    last_observed: int | None = None  # later years are projections
    dash_is_zero: bool = False
    columns: Mapping[str, str] = field(default_factory=dict)  # a name's role, as in --columns; "" for none
    totals_column: str | None = None  # says `Total` in the rows that are sums
    clean_label: Callable[[str, str], str] = lambda role, label: label  # turns the publisher's codes into words
    title: str = ""  # where the format keeps it outside the table
    notes: tuple[str, ...] = ()
