"""Finding repeated ids in a stream, at eight bytes a member."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from pensionsim.files.tables.arrays import Column, text_bytes

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)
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
    """Hash each text eight bytes at a time; texts that are no longer never collide."""
    text, edges = text_bytes(ids)
    padded = np.concatenate([text, np.zeros(8, np.uint8)])
    word_at = np.ndarray(len(text) + 1, "<u8", padded, strides=1)

    def word(starts: NDArray[np.int32], left: NDArray[np.int32]) -> NDArray[np.uint64]:
        return np.asarray(word_at[starts] & _FIRST_BYTES[np.minimum(left, 8)])

    starts, lengths = edges[:-1], np.diff(edges)
    hashes, rows = word(starts, lengths), np.arange(len(ids))
    for place in range(8, lengths.max(initial=0), 8):
        rows = rows[lengths[rows] > place]
        mixed = hashes[rows]
        for _ in range(2):
            mixed ^= mixed >> np.uint64(32)
            mixed *= _MULTIPLIER
        hashes[rows] = mixed ^ word(starts[rows] + place, lengths[rows] - place)
    return hashes
