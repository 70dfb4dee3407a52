"""From Numba: an account, on the fund returns that pensionsim's own analyses draw."""

import ctypes

import numba
import numpy as np
from numba.extending import get_cython_function_address

import pension_core

_WORD, _SIZE = ctypes.c_uint64, ctypes.c_size_t
normals = ctypes.CFUNCTYPE(ctypes.c_int, _WORD, _WORD, _WORD, _SIZE, _SIZE, ctypes.c_void_p)(
    get_cython_function_address("pension_core.api", "normals")
)
BLOCK = 256


@numba.njit(nogil=True)
def fill_balances(seed, stream, years, drift, volatility, balances):
    """Pay in 1 at the start of each year."""
    for first in range(0, len(balances), BLOCK):
        block = balances[first : first + BLOCK]
        shocks = np.empty((years, len(block)))
        if normals(seed, stream, first, len(block), years, shocks.ctypes):
            raise ValueError("pension_core refused an argument")
        block[:] = 0
        for year in range(years):
            block[:] = (block + 1) * np.exp(drift - volatility**2 / 2 + volatility * shocks[year])


def balances(years, drift, volatility, paths, seed=0):
    """Give the final balance on each path."""
    stream, out = pension_core.stream_of("fund equity"), np.empty(paths)
    fill_balances(np.uint64(seed), np.uint64(stream), years, drift, volatility, out)
    return out


def main():
    print(f"1 a year grows to {balances(25, 0.06, 0.15, 100_000).mean():.2f} on average")


if __name__ == "__main__":
    main()
