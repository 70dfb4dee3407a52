from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Floats: TypeAlias = NDArray[np.float64]
Term: TypeAlias = Literal["topped_up", "joint_gap", "shortfall", "power"]
SMALL_ORDER: float

def summarise(rows: _Floats) -> _Floats: ...
def terms(
    term: Term, x: _Floats, y: _Floats, p: ArrayLike, q: ArrayLike, out: _Floats
) -> _Floats: ...
def joint_squares(
    tables: tuple[_Floats, ...], means: tuple[ArrayLike, ...], weights: tuple[ArrayLike, ...]
) -> _Floats: ...
def top_up_power(
    x: _Floats,
    y: _Floats,
    order: ArrayLike,
    goal: ArrayLike,
    floor: ArrayLike,
    guess: ArrayLike,
    out: _Floats,
) -> tuple[_Floats, _Floats, _Floats]: ...
