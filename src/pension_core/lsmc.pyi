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
        centres: ArrayLike,
        scales: ArrayLike,
        knots: int = 0,
    ) -> None: ...
    def moments(
        self,
        variables: Sequence[_Floats],
        targets: _Floats,
        payoffs: _Floats | None = None,
        least: float = 0,
    ) -> _Floats: ...
    def solve(self, moments: _Floats) -> _Floats: ...
    def values(self, coefficients: _Floats, variables: Sequence[_Floats]) -> _Floats: ...
    def decide(
        self,
        coefficients: _Floats,
        variables: Sequence[_Floats],
        payoffs: _Floats,
        least: float,
        cash: _Floats,
        hindsight: _Floats | None = None,
        in_the_money: bool = False,
    ) -> None: ...

def extent(
    values: _Floats, payoffs: _Floats | None = None, least: float = 0
) -> tuple[float, float]: ...
