"""Costly functions that are smooth in pieces, such as a month of age, each worked out once.

A piece has a whole number. Within it the functions are read off polynomials through a few points,
and at its very start they are known exactly. No value depends on who else has been asked for.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pension_core.columns import distinct_rows, read_polynomials
from pensionsim.base.schedule import Floats

Ints: TypeAlias = NDArray[np.int64]
# Given some pieces and how far through each, gives a row of values for each. Rows may be short.
WorkOut: TypeAlias = Callable[[Ints, Floats], Floats]


@dataclass(frozen=True)
class Places:
    """Where some members lie. The first three fields are as in `read_polynomials`."""

    terms: Floats
    edges: Ints
    which: Ints
    points: Floats  # from -1 to 1 across a piece

    def values(self, columns: slice = slice(None)) -> Floats:
        """Give a row for each of some functions, and a column for each member."""
        return read_polynomials(self.terms[:, columns], self.edges, self.which, self.points)

    def totals(self, weights: Floats, groups: NDArray[np.intp], columns: slice) -> Floats:
        """Add up weighted values: a row for each group from 0, and a column for each function."""
        cells, examples = distinct_rows([groups, self.which])
        order = np.argsort(groups[examples], kind="stable")
        group, which = groups[examples[order]], self.which[examples[order]]
        first, counts = self.edges[which], np.diff(self.edges)[which]
        terms = self.terms[:, columns]
        totals = np.zeros((groups.max(initial=0) + 1, terms.shape[1]))
        for power in range(counts.max(initial=0)):
            has_it, sums = counts > power, np.bincount(cells, weights)[order]
            parts = terms[first[has_it] + power]
            parts *= sums[has_it, None]
            present, starts = np.unique(group[has_it], return_index=True)
            totals[present] += np.add.reduceat(parts, starts)
            weights = weights * self.points
        return totals


def polynomial_through(points: Floats, values: Floats) -> Floats:
    """Give the terms, lowest first, for values at points from 0 to 1; see `Places.points`.

    Both arrays have an axis for the pieces, then for the points or terms, then for the functions.
    """
    weights = np.linalg.inv(np.vander(2 * points - 1, increasing=True))
    terms = np.zeros_like(values)
    for point in range(1, len(points)):  # in order, so that other pieces change no bit
        terms += weights[:, point, None] * (values[:, point] - values[:, 0])[:, None]
    terms[:, 0] += values[:, 0]
    return terms


class Piecewise:
    """Some functions of one variable. Threads may share them.

    Parameters
    ----------
    points : array
        The shares of a piece through which its polynomials go.
    last_term : float
        A function is NaN in a piece where its highest term is above this share of its lowest.
    """

    def __init__(self, points: Floats, last_term: float = math.inf) -> None:
        import pandas as pd

        self._points, self._last_term, self._lock = points, last_term, threading.Lock()
        self._keys = pd.Index(np.zeros(0, np.int64))  # twice the piece, plus 1 within it
        self._terms, self._edges = np.zeros((0, 0)), np.zeros(1, np.int64)

    def find(self, pieces: Ints, parts: Floats, work_out: WorkOut) -> Places:
        """Locate members who are these shares of the way through these pieces."""
        import pandas as pd

        keys = 2 * pieces + (parts != 0)
        with self._lock:
            which = self._keys.get_indexer(pd.Index(keys))
            if (is_new := which < 0).any():
                new, among = np.unique(keys[is_new], return_inverse=True)
                which[is_new] = len(self._keys) + among
                self._add(new, work_out)
                self._keys = self._keys.append(pd.Index(new))
            return Places(self._terms, self._edges, which.astype(np.int64), 2 * parts - 1)

    def _add(self, keys: Ints, work_out: WorkOut) -> None:
        size, is_within = len(self._points), keys % 2 == 1
        counts = np.where(is_within, size, 1)
        rows = is_within.repeat(counts)
        parts = np.zeros(len(rows))
        parts[rows] = np.tile(self._points, is_within.sum())
        values = work_out((keys // 2).repeat(counts), parts)
        width = values.shape[1]
        terms = polynomial_through(self._points, values[rows].reshape(-1, size, width))
        if self._last_term < math.inf:
            is_rough = np.abs(terms[:, -1:]) > self._last_term * np.abs(terms[:, :1])
            terms = np.where(is_rough, np.nan, terms)
        values[rows] = terms.reshape(-1, width)
        used, end = self._edges[-1], self._edges[-1] + len(values)
        if end > len(self._terms) or width > self._terms.shape[1]:
            self._terms = padded_rows(
                [self._terms[:used], np.zeros((end // 4 + len(values), width))]
            )
        self._terms[used:end, :width] = values
        self._edges = np.append(self._edges, self._edges[-1] + np.cumsum(counts))


def padded_rows(tables: list[Floats]) -> Floats:
    """Put tables one below another, with 0 to the right of the narrower."""
    whole = np.zeros((sum(map(len, tables)), max(each.shape[1] for each in tables)))
    done = 0
    for each in tables:
        whole[done : done + len(each), : each.shape[1]] = each
        done += len(each)
    return whole
