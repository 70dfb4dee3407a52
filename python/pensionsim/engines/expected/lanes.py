"""Taking many members through the same arithmetic, each on a lane of their own."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice, pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pension_core.paths import Recorder
from pensionsim.base.schedule import Floats
from pensionsim.inputs.member import Members
from pensionsim.model.career import Employee
from pensionsim.model.quantities import NotRecordable, Quantity, column
from pensionsim.model.timeline import INSTANT

# Takes each lane's inputs by name. After each period it yields what reads the results of the
# lanes whose last period that was.
Walk: TypeAlias = Callable[[Mapping[str, Quantity]], Iterator[Callable[[], Sequence[Quantity]]]]
_COLUMN_LANES = 4_096  # few enough to stay in cache


def employee_columns(members: Members) -> dict[str, Floats]:
    """Give the inputs that `employee_on` reads. Whoever is past retirement age retires today."""
    stated = members.average_salary
    stated = np.full(len(members), np.nan) if stated is None else stated
    return {
        "age": members.age,
        "whole_age": np.floor(members.age + INSTANT),
        "service": members.service,
        "horizon": np.maximum(members.retirement_age - members.age, 0.0),
        "salary": members.salary,
        "average_salary": np.nan_to_num(stated),
        "states_average": np.isfinite(stated).astype(float),
    }


def employee_on(lanes: Mapping[str, Quantity], most_service: float) -> Employee:
    """Make the member of each lane."""
    names = Employee.__dataclass_fields__.keys() & lanes.keys()
    return Employee(**{name: lanes[name] for name in names}, most_service=math.ceil(most_service))


def period_counts(columns: Mapping[str, Floats]) -> NDArray[np.intp]:
    """Count each lane's periods. One who retires today has one, of no length."""
    counts = np.ceil(columns["age"] + columns["horizon"] - INSTANT) - columns["whole_age"]
    return np.maximum(counts, 1).astype(np.intp)


def run_on_lanes(walk: Walk, columns: Mapping[str, Floats], counts: NDArray[np.intp]) -> Floats:
    """Give the results of a walk: a row for each, and a column for each lane.

    The walk is recorded once and run in the core or, if it cannot be, done on NumPy columns.
    Either way a lane's results do not depend on the other lanes.
    """
    order = np.argsort(counts.astype(np.int16), kind="stable")
    inputs, counts = np.stack([each[order] for each in columns.values()]), counts[order]
    try:
        parts = list(_recorded(walk, list(columns), inputs, counts))
    except NotRecordable:
        parts = [
            part
            for first in range(0, len(counts), _COLUMN_LANES)
            for block in [slice(first, first + _COLUMN_LANES)]
            for part in _on_columns(walk, list(columns), inputs[:, block], counts[block])
        ]
    results = np.empty((len(parts[0]), len(counts)))
    results[:, order] = np.hstack(parts)
    return results


def _by_last_period(
    walk: Walk, lanes: Mapping[str, Quantity], counts: NDArray[np.intp]
) -> Iterator[tuple[slice, Sequence[Quantity]]]:
    """Give each run of lanes with the same number of periods, and the quantities of its results."""
    edges = np.searchsorted(counts, np.arange(1, counts[-1] + 2)).tolist()
    for (first, end), read in zip(pairwise(edges), islice(walk(lanes), counts[-1]), strict=True):
        if first < end:
            yield slice(first, end), read()


def _recorded(
    walk: Walk, names: list[str], inputs: Floats, counts: NDArray[np.intp]
) -> Iterator[Floats]:
    recorder = Recorder()
    lanes = {name: recorder.input(row) for row, name in enumerate(names)}
    for rows, quantities in _by_last_period(walk, lanes, counts):
        results = np.empty((len(quantities), rows.stop - rows.start))
        recorder.compile(quantities).run(results, 0, inputs=np.ascontiguousarray(inputs[:, rows]))
        yield results


def _on_columns(
    walk: Walk, names: list[str], inputs: Floats, counts: NDArray[np.intp]
) -> Iterator[Floats]:
    lanes = dict(zip(names, map(column, inputs), strict=True))
    for rows, quantities in _by_last_period(walk, lanes, counts):
        yield np.stack([np.broadcast_to(np.asarray(q), counts.shape)[rows] for q in quantities])
