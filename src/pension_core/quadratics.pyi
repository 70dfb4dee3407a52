from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Column: TypeAlias = NDArray[np.float64]

def solve(score: _Column, slope: _Column, bend: _Column, target: _Column) -> _Column: ...
