"""What the ensemble mixes."""

from functools import partial

from mortality.ensemble.pool import Pool
from mortality.ensemble.process import PaceConstants, reverting_pace
from mortality.ensemble.structure import fit_pooled_pattern
from mortality.models import Member, last_years
from mortality.processes.outlier_adjusted import outlier_adjusted
from mortality.structures.base import Structure
from mortality.structures.lee_carter import LEE_CARTER

_WINDOW = last_years(30)
_PACE_YEARS = (10, 15, 20)


def ensemble_members(pool: Pool, constants: PaceConstants) -> tuple[Member, ...]:
    """Three readings of the recent pace, and `lc-outlier` for the population's own age pattern."""
    structure = Structure("lc-pooled", partial(fit_pooled_pattern, pool=pool), LEE_CARTER.default_ages)
    processes = [partial(reverting_pace, pool=pool, years=years, constants=constants) for years in _PACE_YEARS]
    pooled = [Member(structure, process, _WINDOW, "recent") for process in processes]
    return *pooled, Member(LEE_CARTER, outlier_adjusted, _WINDOW, "recent")
