"""Physical constants and the types that quantities travel in."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

SPEED_OF_LIGHT = 299_792_458.0
METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}

Vector = tuple[float, float, float]
Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Weights = NDArray[np.complex64]
Records = NDArray[Any]
# One element of a record array. Inside a kernel its fields are attributes.
Record = Any
