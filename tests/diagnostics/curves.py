import numpy as np

from mortality.diagnostics.segmented import CurveSearch


def fit_segmented(index, changes):
    """The unweighted least-squares curve with exactly this many changes, as R's segmented fits it."""
    return CurveSearch(index.index.to_numpy(dtype=float), index.to_numpy(), np.ones(len(index)), 1).best(changes)
