from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]

class Diffusion:
    def __init__(
        self, nodes: _Floats, diffusion: _Floats, drift: _Floats, forward: bool = False
    ) -> None: ...
    def advance(self, values: _Floats, years: float, steps: int) -> None: ...
    def stop(
        self,
        values: _Floats,
        years: _Floats,
        steps: NDArray[np.int64],
        discounts: _Floats,
        weights: _Floats,
        shapes: _Floats,
    ) -> None: ...
