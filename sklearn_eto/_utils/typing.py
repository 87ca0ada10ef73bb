"""Type aliases shared by the whole package."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]

Data: TypeAlias = Any
"""Unchecked input: an array, a frame, nested lists, a Dask array, or a list of those."""

Metric: TypeAlias = str | Callable[[Floats, Floats], float]
Seed: TypeAlias = int | np.random.RandomState | None

ProgressCallback: TypeAlias = Callable[[], object]
"""Called once per unit of work, to move a progress bar."""
