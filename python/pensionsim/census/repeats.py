"""Finding repeated ids in a stream, at eight bytes a member."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from pensionsim.files.arrays import Column

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_EXAMPLES = 5


class Repeats:
    """The hashes of the ids seen so far."""

    def __init__(self) -> None:
        self._hashes = bytearray()
        self._repeated = np.empty(0, np.uint64)

    def add(self, ids: Column) -> None:
        """Take in more ids."""
        self._hashes += _hashes(ids).tobytes()

    def count(self) -> int:
        """Count the ids that have come before."""
        hashes = np.frombuffer(self._hashes, np.uint64)
        hashes.sort()
        self._repeated = hashes[1:][hashes[1:] == hashes[:-1]]
        return len(self._repeated)

    def examples(self, again: Iterable[Column]) -> list[str]:
        """Name the first few of the ids that `count` found, from a second reading."""
        found: dict[str, None] = {}
        for ids in again:
            repeated = ids.filter(np.isin(_hashes(ids), self._repeated))
            found |= dict.fromkeys(repeated.unique()[:_EXAMPLES].to_pylist())
            if len(found) >= _EXAMPLES:
                break
        return list(found)[:_EXAMPLES]


def _hashes(ids: Column) -> NDArray[np.uint64]:
    """Hash each text as a polynomial in its bytes, modulo 2**64."""
    _, offsets, data = ids.buffers()
    ends = np.frombuffer(offsets, np.int32)[ids.offset : ids.offset + len(ids) + 1]
    text, starts, lengths = np.frombuffer(data or b"", np.uint8), ends[:-1], np.diff(ends)
    hashes = lengths.astype(np.uint64)
    rows = np.arange(len(ids))
    for place in range(lengths.max(initial=0)):
        rows = rows[lengths[rows] > place]
        hashes[rows] = hashes[rows] * _MULTIPLIER + text[starts[rows] + place]
    return hashes
