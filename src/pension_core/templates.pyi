from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from pension_core.paths import Excerpt, Program, Recorder

def parameter_table(
    recorder: Recorder, columns: Mapping[str, NDArray[np.float64]], members: int
) -> NDArray[np.float64]: ...
def fit(templates: list[Excerpt], parameters: NDArray[np.float64]) -> Program: ...
