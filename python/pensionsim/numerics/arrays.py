"""Arrays that suit the core's vector instructions."""

import numpy as np

from pensionsim.base.schedule import Floats

_LINE = 64  # bytes in a line of the cache


def aligned_empty(rows: int, columns: int) -> Floats:
    """Give a table that starts on a line of the cache. NumPy's own make each vector span two."""
    room = np.empty(rows * columns + _LINE // 8)
    skip = -room.ctypes.data % _LINE // 8
    return room[skip : skip + rows * columns].reshape(rows, columns)
