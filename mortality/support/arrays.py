"""Define the array types, and the seeded random streams that every simulation draws from."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Days = NDArray[np.int32]  # since 1 January 1970
SexCodes = NDArray[np.int8]  # positions in SEXES


def random_stream(seed: int, *labels: str | int) -> np.random.Generator:
    """Return a generator that depends only on the seed and the labels, never on the order of work."""
    digest = hashlib.sha256(repr((seed, *map(str, labels))).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16]))


def antithetic_normals(rng: np.random.Generator, paths: int, *shape: int) -> Floats:
    """Draw standard normals in antithetic pairs of paths, so that the median hardly depends on the seed."""
    half = rng.standard_normal(((paths + 1) // 2, *shape))
    return np.stack([half, -half], axis=1).reshape(-1, *shape)[:paths]
