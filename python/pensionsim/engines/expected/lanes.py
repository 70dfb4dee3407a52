"""Taking many members through the same arithmetic, each on a lane of their own."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import islice, pairwise
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pension_core.paths import BLOCK, Program, Recorder
from pensionsim.base.schedule import Floats
from pensionsim.engines.cells import in_order_of
from pensionsim.inputs.member import SEX_CODES, Members
from pensionsim.model.career import Employee
from pensionsim.model.quantities import NotRecordable, Quantity, column
from pensionsim.model.timeline import INSTANT

# Takes each lane's inputs by name. After each period it yields what reads the results of the
# lanes whose last period that was.
Walk: TypeAlias = Callable[[Mapping[str, Quantity]], Iterator[Callable[[], Sequence[Quantity]]]]
Rows: TypeAlias = slice | NDArray[np.intp]
_COLUMN_LANES = 4_096  # few enough to stay in cache
_RESULTS_AT_ONCE = 100_000  # likewise
_SERVICE_STEP = 12  # years


def employee_columns(members: Members) -> dict[str, Floats]:
    """Give the inputs that `employee_on` reads. Whoever is past retirement age retires today."""
    columns = {
        "age": members.age,
        "whole_age": np.floor(members.age + INSTANT),
        "service": members.service,
        "horizon": np.maximum(members.retirement_age - members.age, 0.0),
        "salary": members.salary,
        "balance": members.balance,
    }
    for name, flag in (("average_salary", "states_average"), ("paid_in", "states_paid_in")):
        if (stated := getattr(members, name)) is not None:
            columns |= {name: np.nan_to_num(stated), flag: np.isfinite(stated).astype(float)}
    if members.sex_code is not None and members.sex_code.all():
        columns["is_female"] = female_flags(members.sex_code)
    return columns


def female_flags(sex_codes: NDArray[Any]) -> Floats:
    """Give the input `is_female`."""
    return np.asarray(sex_codes == SEX_CODES.index("female"), float)


def employee_on(lanes: Mapping[str, Quantity], most_service: float) -> Employee:
    """Make the member of each lane."""
    names = Employee.__dataclass_fields__.keys() & lanes.keys()
    given: dict[str, Any] = {name: lanes[name] for name in names}
    return Employee(**given, most_service=math.ceil(most_service))


def most_service_of(service: Floats) -> int:
    """Give the years over which to cast pay back, rounded up so that chunks share programs."""
    return _SERVICE_STEP * max(math.ceil(float(service.max()) / _SERVICE_STEP), 1)


def period_counts(columns: Mapping[str, Floats]) -> NDArray[np.intp]:
    """Count each lane's periods. One who retires today has one, of no length."""
    counts = np.ceil(columns["age"] + columns["horizon"] - INSTANT) - columns["whole_age"]
    return np.maximum(counts, 1).astype(np.intp)


class PickledWithoutCaches:
    """A dataclass whose cached programs and prices are left behind when it is pickled."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}


class LaneRunner:
    """Runs a walk for any number of lanes, again and again. Threads may share it.

    The walk is recorded once and run in the core or, if it cannot be, done on NumPy columns.
    Either way a lane's results do not depend on the other lanes.
    """

    def __init__(self, walk: Walk) -> None:
        self._walk, self._lock = walk, threading.Lock()
        self._is_recordable = True
        self._programs: dict[tuple[tuple[str, ...], int], tuple[Program, Sequence[Quantity]]] = {}

    def run(
        self,
        columns: Mapping[str, Floats],
        counts: NDArray[np.intp],
        order: NDArray[np.intp] | None = None,
    ) -> Floats:
        """Give the results: a row for each, and a column for each lane."""
        names, inputs, counts, order = self._prepared(columns, counts, order)
        if self._is_recordable:
            results = np.empty((len(self._programs[names, int(counts[0])][1]), len(counts)))
            for count, rows in _runs(counts):
                self._programs[names, count][0].run(results[:, rows], 0, inputs=inputs[:, rows])
        else:
            results = np.hstack([block for _, block, _ in self._on_columns(names, inputs, counts)])
        if order is None:
            return results
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        return results.take(places, axis=1, mode="clip")

    def blocks(
        self,
        columns: Mapping[str, Floats],
        counts: NDArray[np.intp],
        order: NDArray[np.intp] | None = None,
    ) -> Iterator[tuple[Rows, Floats, Sequence[Quantity]]]:
        """Give some lanes at a time, with their results and what the walk read for them.

        They are taken by rising `counts` of periods, and in `order` if that is one such. It is
        quickest if neighbours read the same cells of tables.
        """
        names, inputs, counts, order = self._prepared(columns, counts, order)
        run = self._recorded if self._is_recordable else self._on_columns
        for rows, results, read in run(names, inputs, counts):
            yield rows if order is None else order[rows], results, read

    def _prepared(
        self,
        columns: Mapping[str, Floats],
        counts: NDArray[np.intp],
        order: NDArray[np.intp] | None,
    ) -> tuple[tuple[str, ...], Floats, NDArray[np.intp], NDArray[np.intp] | None]:
        """Record what is missing. Give the inputs' names, and the inputs and counts in order."""
        if order is None and (counts[1:] < counts[:-1]).any():
            order = in_order_of(counts)
        inputs = np.empty((len(columns), len(counts)))
        for row, each in zip(inputs, columns.values(), strict=True):
            if order is None:
                row[:] = each
            else:
                np.asarray(each, float).take(order, out=row, mode="clip")
        names, counts = tuple(columns), counts if order is None else counts[order]
        self._record(names, counts)
        return names, inputs, counts, order

    def _recorded(
        self, names: tuple[str, ...], inputs: Floats, counts: NDArray[np.intp]
    ) -> Iterator[tuple[slice, Floats, Sequence[Quantity]]]:
        for count, rows in _runs(counts):
            program, read = self._programs[names, count]
            size = BLOCK * max(_RESULTS_AT_ONCE // (BLOCK * (len(read) + len(names))), 1)
            for first in range(rows.start, rows.stop, size):
                some = slice(first, min(first + size, rows.stop))
                results = np.empty((len(read), some.stop - first))
                program.run(results, 0, inputs=inputs[:, some])
                yield some, results, read

    def _record(self, names: tuple[str, ...], counts: NDArray[np.intp]) -> None:
        with self._lock:
            missing = {count for count, _ in _runs(counts) if (names, count) not in self._programs}
            if not (missing and self._is_recordable):
                return
            recorder = Recorder()
            lanes = {name: recorder.input(row) for row, name in enumerate(names)}
            try:
                for count, read in enumerate(islice(self._walk(lanes), max(missing)), 1):
                    if count in missing:
                        quantities = read()
                        self._programs[names, count] = recorder.compile(quantities), quantities
            except NotRecordable:
                self._is_recordable = False

    def _on_columns(
        self, names: tuple[str, ...], inputs: Floats, counts: NDArray[np.intp]
    ) -> Iterator[tuple[slice, Floats, Sequence[Quantity]]]:
        for first in range(0, len(counts), _COLUMN_LANES):
            some = slice(first, first + _COLUMN_LANES)
            lanes = dict(zip(names, map(column, inputs[:, some]), strict=True))
            runs = dict(_runs(counts[some]))
            for count, read in enumerate(islice(self._walk(lanes), max(runs)), 1):
                if rows := runs.get(count):
                    quantities = read()
                    results = np.empty((len(quantities), rows.stop - rows.start))
                    for row, each in enumerate(quantities):
                        results[row] = each if isinstance(each, float) else np.asarray(each)[rows]
                    yield slice(first + rows.start, first + rows.stop), results, quantities


def run_on_lanes(walk: Walk, columns: Mapping[str, Floats], counts: NDArray[np.intp]) -> Floats:
    """Give the results of a walk that is run only once; see `LaneRunner`."""
    return LaneRunner(walk).run(columns, counts)


def _runs(counts: NDArray[np.intp]) -> Iterator[tuple[int, slice]]:
    """Give each number of periods among sorted lanes, with the lanes that have it."""
    edges = np.searchsorted(counts, np.arange(1, counts[-1] + 2)).tolist()
    runs = enumerate(pairwise(edges), 1)
    return ((count, slice(first, end)) for count, (first, end) in runs if first < end)
