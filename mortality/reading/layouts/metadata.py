"""Metadata tells the general reader what a publisher's format implies about a table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date


@dataclass(frozen=True)
class Metadata:
    """Every field is optional. The user's options override the fields, except those from an HMD title."""

    credit: str = ""
    credit_outside_hmd: str = ""  # This replaces `credit` for a population that HMD does not publish.
    released: date | None = None
    has_hmd_title: bool = False
    country: str = ""
    sex: str | None = None
    measure: str | None = None  # This is the measure of any figures whose column names none.
    timing: str | None = None  # Populations were counted in `january`, `midyear` or `december`.
    scale: int | None = None  # Counts are multiplied by this.
    last_observed: int | None = None  # Later years are projections.
    dash_is_zero: bool = False
    columns: Mapping[str, str] = field(default_factory=dict)  # Each header has a role as in --columns, or "" for none.
    totals_column: str | None = None  # This column says `Total` in the rows that are sums.
    clean_label: Callable[[str, str], str] = lambda role, label: label  # This turns codes into words.
    title: str = ""  # Some formats keep the title outside the table.
    notes: tuple[str, ...] = ()
