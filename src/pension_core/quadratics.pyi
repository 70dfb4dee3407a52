from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Column: TypeAlias = NDArray[np.float64]
_Factor: TypeAlias = _Column | float

def sum_of_products(size: int, terms: Iterable[tuple[_Factor, _Factor, _Factor]]) -> _Column: ...
def solve(score: _Column, slope: _Column, bend: _Column, target: _Column) -> _Column: ...
