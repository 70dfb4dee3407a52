from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Ints: TypeAlias = NDArray[np.int64]

def distinct_rows(columns: Iterable[ArrayLike]) -> tuple[_Ints, _Ints]: ...
def sort_into_cohorts(
    ages: NDArray[np.float64], instant: float, kinds: _Ints, first: int
) -> tuple[_Ints, _Ints, _Ints]: ...
def scatter(values: NDArray[np.float64], places: _Ints, out: NDArray[np.float64]) -> None: ...
def read_polynomials(
    terms: NDArray[np.float64], edges: _Ints, which: _Ints, points: NDArray[np.float64]
) -> NDArray[np.float64]: ...
def share_surviving(
    alive: NDArray[np.float64],
    rates: NDArray[np.float64],
    rows: _Ints,
    ages: NDArray[np.float64],
    years: NDArray[np.float64],
) -> NDArray[np.float64]: ...
