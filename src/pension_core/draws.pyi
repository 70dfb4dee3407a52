from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

def philox(counter: Sequence[int], key: Sequence[int]) -> list[int]: ...
def bits(
    draws: int, paths: int, *, seed: int, stream: int = 0, first_path: int = 0
) -> NDArray[np.uint64]: ...
def uniforms(
    draws: int, paths: int, *, seed: int, stream: int = 0, first_path: int = 0
) -> NDArray[np.float64]: ...
def normals(
    draws: int, paths: int, *, seed: int, stream: int = 0, first_path: int = 0
) -> NDArray[np.float64]: ...
