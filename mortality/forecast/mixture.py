"""A model of several components, which take the paths in equal shares. The catalogue has none, but a user's may."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self

import numpy as np

from mortality.actuarial.closure import Unclosed
from mortality.actuarial.surface import Surface
from mortality.errors import MortalityError
from mortality.forecast.bootstrap import Refits
from mortality.forecast.simulation import BLOCK_PATHS, CalibratedModel, Paths, Shocks
from mortality.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Mixture(CalibratedModel):
    """Its rates come from all the `components`. Its fit, which the checks of the data read, is the first one's."""

    components: tuple[CalibratedModel, ...]

    @classmethod
    def of(cls, components: Sequence[CalibratedModel]) -> "Mixture":
        if len({each.first_projected_year for each in components}) > 1:
            raise MortalityError(
                "The components of this mixture end in different years. Set the last one with --years."
            )
        processes = [each.process for each in components]
        listed = [f"Component {number}: {each.description}." for number, each in enumerate(processes, 1)]
        process = replace(
            processes[0],
            description=f"equal mixture of {len(components)} components (see the notes)",
            parameters={},
            break_year=None,
            tables={},
            notes=(*listed, *dict.fromkeys(note for each in processes for note in each.notes)),
            warnings=tuple(warning for each in processes for warning in each.warnings),
        )
        return cls(**vars(replace(components[0], process=process)), components=tuple(components))

    @property
    def fitted_ages(self) -> Ints:
        return reduce(np.intersect1d, (each.fitted_ages for each in self.components))

    @property
    def ages(self) -> range:
        return range(max(each.ages.start for each in self.components), min(each.ages.stop for each in self.components))

    def describe_fit(self) -> dict[str, Any]:
        rows = [each.describe_fit() for each in self.components]
        names = {column: ", ".join(dict.fromkeys(row[column] for row in rows)) for column in ("structure", "jump_off")}
        return names | {"first_year": min(row["first_year"] for row in rows)}

    def with_shocks(self, changed: Callable[[Shocks], Shocks]) -> Self:
        return replace(self, components=tuple(each.with_shocks(changed) for each in self.components))

    def simulate_fitted(self, block: int, refits: Refits, count: int, steps: int, stream: int = 0) -> Paths:
        # Dealt in turn over the whole run, so that shares stay equal whatever the block size.
        shares = np.bincount((block * BLOCK_PATHS + np.arange(count)) % len(self.components)).tolist()
        surfaces = [
            self.components[position].simulate_fitted(block, refits, share, steps, position).surface
            for position, share in enumerate(shares)
            if share
        ]
        # The components' indexes have different scales, so the mixture has none.
        return Paths(np.empty((count, 0, steps)), self._joined(surfaces, np.concatenate))

    def central_fitted(self, steps: int) -> Surface:
        return self._joined([each.central_fitted(steps) for each in self.components], _geometric_mean)

    def sample_surface(self, steps: int) -> Surface:
        return self._joined([each.sample_surface(steps) for each in self.components], np.concatenate)

    def past_surface(self, years: Ints) -> Surface:
        return self._joined([each.past_surface(years) for each in self.components], _geometric_mean)

    def _joined(self, surfaces: list[Surface], join: Callable[[list[Floats]], Floats]) -> Surface:
        """One surface from the components', each under its own closure."""
        ages = np.array(self.ages)

        def rates(rows: Ints, steps: Ints) -> Floats:
            years, columns = np.unique(steps, return_inverse=True)
            return join([each.period_rates(ages, years)[:, columns.reshape(steps.shape), rows] for each in surfaces])

        closure = Unclosed.above(ages[-1], f"A component of this mixture has no rates above age {ages[-1]}.")
        return Surface(ages, surfaces[0].sex, rates, closure)


def _geometric_mean(rates: list[Floats]) -> Floats:
    return np.asarray(np.exp(np.log(rates).mean(axis=0)))
