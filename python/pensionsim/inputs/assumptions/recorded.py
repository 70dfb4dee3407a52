"""Paths that come from data instead of a model: a history of returns, or a set of scenarios."""

import datetime
import hashlib
from typing import Annotated, Any, Literal

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.fields import Whole, check
from pensionsim.base.forms import ListOf, accepts
from pensionsim.base.values import given_beyond
from pensionsim.files.source import DataFile, FilePath, HistoryFile, data_file

_PerYear = Annotated[int, check(Whole(1, 366))]


class FrozenArray:
    """A read-only copy of an array of numbers, which can be compared and hashed."""

    def __init__(self, given: Any) -> None:
        try:
            self.numbers = np.array(given, dtype=float, order="C")
        except (TypeError, ValueError):
            raise InputError("must be numbers, in rows of equal length") from None
        if not self.numbers.size or not np.isfinite(self.numbers).all():
            raise InputError("must be finite numbers, and at least one")
        self.numbers.flags.writeable = False
        self._digest = hashlib.sha256(self.numbers.data).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FrozenArray) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"<array of shape {self.numbers.shape} with SHA-256 {self._digest}, given in Python>"

    def as_data(self) -> object:
        """Give the numbers for a result's inputs, or only their fingerprint if they are many."""
        return self.numbers.tolist() if self.numbers.size <= 10_000 else repr(self)


@accepts(ListOf(Any))
def _frozen(given: Any) -> FrozenArray:
    return given if isinstance(given, FrozenArray) else FrozenArray(given)


class _Recorded(DataFile):
    file: FilePath | None = None  # type: ignore[assignment]
    values: Annotated[FrozenArray, check(_frozen)] | None = None

    def _check_source(self, dimensions: int, *settings: str) -> None:
        self._one_of("file", "values")
        if self.values is None:
            return
        if self.values.numbers.ndim != dimensions:
            layout = "one row of returns" if dimensions == 1 else "a row for each path"
            raise InputError(f"must be {layout}, got shape {self.values.numbers.shape}", "values")
        for name in given_beyond(self, "values", "per_year", *settings):
            raise InputError("applies only to a file", name)


class ReturnHistory(_Recorded, HistoryFile):
    """Past returns, replayed in blocks that start at random dates and wrap round at the end.

    Funds with histories are replayed from the same dates, which keeps their correlation.

    Parameters
    ----------
    file : path, optional
        A table with a `date` column and either a `return` column or a `price` column, the latter
        with an optional `dividend`. The other keys of a data file apply.
    values : array, optional
        The returns themselves, oldest first.
    per_year : int, optional
        The number of returns in a year; needed only if there are no dates. Without it, daily and
        weekly returns are compounded by month.
    dividends : {"yearly", "paid", "included"}, optional
        Whether the column holds an amount a year, each payment, or what the price already has.
        By default the file shows which, and a note says so.
    block_years : int, default 5
        The length of each block.
    start, end : date, optional
        Use only the returns between these dates.
    """

    block_years: Annotated[int, check(Whole(1, 130))] = 5
    start: datetime.date | None = None
    end: datetime.date | None = None

    def _check(self) -> None:
        self._check_source(1, "block_years")
        if self.values is not None and self.per_year is None:
            raise InputError("is required with values", "per_year")

    def read_files(self) -> None:
        """Read the file for its notes."""
        if self.file is not None:
            from pensionsim.files.formats.series import read_history

            read_history(self)


class ScenarioSet(_Recorded):
    """Paths from another generator: a row for each path, and a column for each period from today.

    Row i of every set in a run is path i.

    Parameters
    ----------
    file : path, optional
        A matrix, with or without a header. The other keys of a data file apply.
    values : array, optional
        The matrix itself.
    per_year : int, default 1
        The number of periods in a year.
    holds : {"returns", "log_returns", "index"}, default "returns"
        Each period's growth as a fraction or a logarithm, or a level that starts with today's.
    """

    per_year: _PerYear = 1
    holds: Literal["returns", "log_returns", "index"] = "returns"

    def _check(self) -> None:
        self._check_source(2, "holds")
        if self.columns:
            raise InputError("does not apply, since the periods are taken in order", "columns")

    def read_files(self) -> None:
        """Read the file for its notes."""
        if self.file is not None:
            from pensionsim.files.formats.series import read_matrix

            read_matrix(self)


@accepts(data_file(ScenarioSet), ListOf(Any))
def _scenario_set(given: Any) -> Any:
    is_array = hasattr(given, "__array__") or isinstance(given, list | tuple)
    return data_file(ScenarioSet)({"values": given} if is_array else given)


History = Annotated[ReturnHistory, check(data_file(ReturnHistory))]
Scenarios = Annotated[ScenarioSet, check(_scenario_set)]
