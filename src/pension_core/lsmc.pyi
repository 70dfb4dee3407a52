from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Floats: TypeAlias = NDArray[np.float64]

MAX_VARIABLES: int
MAX_TERMS: int
MAX_KNOTS: int

class Regressors:
    def __init__(
        self,
        recipe: ArrayLike,
        state_terms: int,
        centres: Sequence[float],
        scales: Sequence[float],
        knots: int = 0,
    ) -> None: ...
    def solve(self, moments: _Floats) -> _Floats: ...
    def values(self, coefficients: _Floats, variables: Sequence[_Floats]) -> _Floats: ...

class Regression:
    def __init__(
        self,
        regressors: Regressors,
        variables: Sequence[_Floats],
        payoffs: _Floats,
        least: float,
        in_the_money: bool,
    ) -> None: ...

def step_back(
    cash: _Floats,
    first: int,
    end: int,
    later: Regression | None,
    coefficients: _Floats | None,
    discounts: _Floats,
    flows: _Floats | None,
    earlier: Regression | None,
    from_the_end: bool = False,
) -> _Floats | None: ...
def extent(
    values: _Floats, payoffs: _Floats | None = None, least: float = 0
) -> tuple[float, float]: ...
