"""Names for the arrays that annotations speak of."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
Float32Array = NDArray[np.float32]  # Observations and actions.
IndexArray = NDArray[np.intp]
