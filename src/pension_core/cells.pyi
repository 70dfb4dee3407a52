from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike, NDArray

def add_to_cells(
    rows: NDArray[np.float64],
    entries: NDArray[np.int64],
    first_weights: NDArray[np.float64],
    second_weights: NDArray[np.float64],
    sums: NDArray[np.float64],
) -> None: ...
def sum_in_limbs(
    columns: Collection[ArrayLike],
    weights: NDArray[np.float64],
    cells: NDArray[np.int64],
    cell_count: int,
    quanta: NDArray[np.float64],
) -> NDArray[np.float64]: ...
