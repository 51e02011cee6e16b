"""How a model's components declare the settings that they use, beyond those of every model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from mortality.settings.assumptions import Assumptions

_Function = TypeVar("_Function", bound=Callable[..., Any])

USED_BY_EVERY_MODEL = frozenset(
    {"models", "years", "ages", "exclude_years", "trend_years", "reference", "funds", "jump_off", "paths", "horizon"}
    | {"seed", "interest", "valuation_year", "valuation_ages", "improvement_years", "closure"}
)


@dataclass(frozen=True)
class Use:
    """A declaration that a structure or process reads some settings, given as names separated by spaces.

    `when` tests whether they apply, and `needs` describes that condition by completing "It needs ...".
    `counts` is True if they apply only to data with counts, and False if only to rates alone.
    """

    settings: str
    needs: str = ""
    when: Callable[[Assumptions], bool] = lambda assumptions: True
    counts: bool | None = None

    def applies(self, assumptions: Assumptions, has_counts: bool) -> bool:
        return self.when(assumptions) and self.counts in (None, has_counts)


def uses(*declared: Use) -> Callable[[_Function], _Function]:
    """Make a decorator that records the settings that a process reads."""

    def declare(process: _Function) -> _Function:
        vars(process)["uses"] = declared
        return process

    return declare


def declared_by(process: Callable[..., Any]) -> tuple[Use, ...] | None:
    """Return the settings that `uses` recorded on a process, or None if it has no declaration."""
    return getattr(process.func if isinstance(process, partial) else process, "uses", None)


DRIFT_ERROR = Use("drift_error")
OUTLIER_SEARCH = Use("outlier_threshold outlier_decay final_outlier")
STANDARD_RATES = Use("standard_rates", "--closure relational", lambda given: given.closure == "relational")
REFITS = (Use("bootstrap"), Use("paths_per_refit", "a --bootstrap", lambda given: given.bootstrap != "none"))
SHOCKS = (
    Use("shock_years final_outlier"),
    Use("outlier_threshold", "--shock-years left out", lambda given: given.shock_years is None),
    Use("outlier_decay", "--final-outlier TC", lambda given: given.final_outlier == "TC"),
)
SHOCKS_IF_TEST_ADJUSTED = (
    Use("test_adjusted"),
    Use(f"shock_years {OUTLIER_SEARCH.settings}", "--test-adjusted", lambda given: given.test_adjusted),
)
