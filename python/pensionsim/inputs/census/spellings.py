"""Labels of groups that differ only in case, spacing or Unicode form."""

import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionsim.files.tables.arrays import Column, distinct


class Spellings:
    """Gives each label its first spelling, over all the chunks of a column."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}
        self.merged: dict[str, str] = {}  # the first spelling, by each later one that looks unlike

    def labels(self, cells: Column) -> NDArray[Any]:
        """Give the group of each cell."""
        texts, which = distinct(cells)
        return np.array([self._label(text) for text in texts.to_pylist()], object)[which]

    def _label(self, text: str) -> str:
        label = unicodedata.normalize("NFC", text) or "(blank)"
        first = self._first.setdefault(" ".join(label.casefold().split()), label)
        if first != label:
            self.merged[label] = first
        return first
