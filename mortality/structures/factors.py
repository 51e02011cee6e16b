"""The predictor that most structures share: an age pattern, plus each index times an age pattern of its own."""

from dataclasses import dataclass

import numpy as np

from mortality.structures.base import Parameters
from mortality.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class FactorParameters(Parameters):
    a: Floats  # sets x ages
    loadings: Floats  # sets x indexes x ages

    def predictor(self, rows: Ints, indexes: Floats, ahead: Ints) -> Floats:
        total = self.a[:, rows] + self.loadings[:, 0, rows] * indexes[:, 0]
        for position in range(1, indexes.shape[1]):
            total += self.loadings[:, position, rows] * indexes[:, position]
        return total


def on_every_year(values: Floats, in_use: Bools) -> Floats:
    """Expand the last axis to all years, with NaN in those that are not in use."""
    spread = np.full((*values.shape[:-1], len(in_use)), np.nan)
    spread[..., in_use] = values
    return spread


def for_sets(values: Floats, sets: int) -> Floats:
    """Repeat the values for each parameter set of a batch."""
    return np.repeat(values[None], sets, axis=0)
