"""Reads a run's basis, or loads that of the run which is repeated, and checks that it covers the populations."""

from mortality.actuarial.basis import Basis
from mortality.errors import InputError
from mortality.reading.basis.assembly import at_percentages, basis_of
from mortality.settings.run import Settings
from mortality.store.bases import load_basis
from mortality.store.database import Database
from mortality.store.runs import find_run
from mortality.tables.run_result import RunKind


def basis_for(settings: Settings, database: Database, kind: RunKind) -> tuple[Settings, Basis | None]:
    """Returns the basis, and the settings with its terms.

    A repeat has the stored one, unless it names another. It may change the percentage, which is the one term that the
    stored tables do not already include.
    """
    if kind == "backtest" and settings.basis:
        raise InputError("A backtest scores no basis. Leave --basis out, or use `mortality run`.")
    given = settings.basis_terms.model_dump(exclude_defaults=True)
    if (
        settings.repeat is not None
        and given.keys() <= {"basis_percent"}
        and (info := find_run(database, settings.repeat)).basis
    ):
        basis = load_basis(database, info.basis)
        if given:
            basis = at_percentages(basis, settings.basis_percent)
        return settings.model_copy(update=dict(info.settings.basis_terms) | given), basis
    return settings, basis_of(settings.basis_terms, settings.read_options)
