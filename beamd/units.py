"""Physical constants and the types that quantities travel in."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

SPEED_OF_LIGHT = 299_792_458.0

Vector = tuple[float, float, float]
Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Weights = NDArray[np.complex64]
Records = NDArray[Any]
# One element of a record array. Inside a kernel its fields are attributes.
Record = Any
