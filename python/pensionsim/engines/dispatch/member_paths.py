"""Simulate what every source pays to a batch of members, from one recording of their plans."""

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from pension_core.paths import Excerpt
from pension_core.templates import fit, parameter_table
from pensionsim.base.reuse import once_per_object
from pensionsim.base.schedule import Floats
from pensionsim.engines.dispatch.sources import follow
from pensionsim.engines.expected.lanes import employee_columns, period_counts
from pensionsim.engines.resolve.shorthands import resolve
from pensionsim.engines.simulation.markets import Markets
from pensionsim.engines.simulation.projection import (
    Projection,
    markets_for,
    project,
    steps_per_year,
)
from pensionsim.engines.simulation.samples import Samples, Workspace
from pensionsim.engines.simulation.shocks import Shocks, check_finite, check_room
from pensionsim.engines.simulation.stand_ins import Kind, by_kind, columns_of, stand_in_for
from pensionsim.engines.threads import thread_count
from pensionsim.inputs.benefit_requests import Request, Source
from pensionsim.inputs.member import Members
from pensionsim.inputs.study import Study
from pensionsim.model.quantities import NotRecordable
from pensionsim.numerics.outcome import Measure

_PATHS_AT_ONCE = 640_000  # members x paths, in a batch whose members share their draws
_FEWEST_MEMBERS = 16  # in a batch, if there is room for them
_VALUES_AT_ONCE = 8_000_000  # members x paths x sources
_STEPS_AT_ONCE = 20_000  # members x steps


@dataclass(frozen=True)
class MemberBatch:
    """Some rows of the members, and the way to simulate them. Batches may run side by side."""

    rows: NDArray[np.intp]
    simulate: Callable[[], dict[Source, Samples]]


class Recording:
    """The plans as recorded for a stand-in, with a template for each number of periods.

    There are none from the first period that cannot be recorded for everyone at once.
    """

    def __init__(self, request: Request, measure: Measure, kind: Kind, alike: Members) -> None:
        periods = int(period_counts(employee_columns(alike)).max())
        markets = markets_for(request.assumptions, request.engine, periods)
        self.shocks = markets.shocks
        self._templates: list[Excerpt] = []
        # A copy of the request, so that the recording does not keep the original alive.
        self._more = _record(replace(request), measure, kind, alike, markets)

    def templates(self, periods: int) -> list[Excerpt]:
        """Give the templates for careers of one period, of two, and so on up to this many."""
        while len(self._templates) < periods and (template := next(self._more, None)):
            self._templates.append(template)
        return self._templates[:periods]


def _record(
    request: Request, measure: Measure, kind: Kind, alike: Members, markets: Markets
) -> Iterator[Excerpt]:
    if _resolved(request, alike, 0).plans != request.plans:
        return  # each member has terms of their own
    # A rule that branches on a member's number raises a TypeError.
    with suppress(NotRecordable, TypeError):
        member = stand_in_for(kind, alike, markets.shocks.recorder)
        steps = steps_per_year(request.assumptions, request.engine)
        projection = Projection(member, request.plans, markets, steps)
        readers = follow(projection, request, measure).values()
        for number in range(len(projection.periods)):
            projection.advance(number)
            projection.end_after(number)
            yield markets.shocks.recorder.excerpt([read() for read in readers])
            markets.forget()


class MemberPaths:
    """What the chunks of one census share: the recordings, and room to work in."""

    def __init__(self, request: Request) -> None:
        self._lock = threading.Lock()
        self._recordings: dict[tuple[Measure, Kind], Recording] = {}
        self.paths = markets_for(request.assumptions, request.engine, 1).shocks.paths
        sources = len(_sources(request))
        check_room(sources, self.paths, "engine.paths")
        size = min(
            max(_PATHS_AT_ONCE // self.paths, _FEWEST_MEMBERS),
            _VALUES_AT_ONCE // (sources * self.paths),
            _STEPS_AT_ONCE // (50 * steps_per_year(request.assumptions, request.engine)),
        )
        self._size = max(size, 1)
        self.cores = threading.Semaphore(thread_count(request.engine))  # for chunks side by side
        self._outputs = Workspace(self._size * self.paths * sources)
        self._workspace = Workspace(self._size * self.paths)

    def batches(self, request: Request, members: Members, measure: Measure) -> list[MemberBatch]:
        """Cut members into batches, with the longest careers first."""
        counts = period_counts(employee_columns(members))
        with self._lock:
            return [
                batch
                for kind, rows in by_kind(members, request)
                for batch in self._alike(request, members, measure, kind, rows, counts)
            ]

    def _alike(
        self,
        request: Request,
        members: Members,
        measure: Measure,
        kind: Kind,
        rows: NDArray[np.intp],
        counts: NDArray[np.intp],
    ) -> Iterator[MemberBatch]:
        rows = rows[np.argsort(-counts[rows], kind="stable")]
        longest = int(counts[rows[0]])
        markets_for(request.assumptions, request.engine, longest)  # refuses too many steps
        # It is taken out while it grows, so that one which an error has cut short is not kept.
        recording = self._recordings.pop((measure, kind), None)
        recording = recording or Recording(request, measure, kind, members.take(rows[:1]))
        templates = recording.templates(longest)
        self._recordings[measure, kind] = recording

        is_recorded = counts[rows] <= len(templates)
        for some in self._cut(rows[~is_recorded]):
            yield MemberBatch(some, partial(self._one_by_one, request, members.take(some), measure))
        if not len(rows := rows[is_recorded]):
            return
        with np.errstate(all="ignore"):  # periods after a member's last have no length
            columns = columns_of(members.take(rows))
            table = parameter_table(recording.shocks.recorder, columns, len(rows))
        for places in self._cut(np.arange(len(rows))):
            own = [templates[count - 1] for count in counts[rows[places]].tolist()]
            run = partial(self._together, request, recording.shocks, own, table[places])
            yield MemberBatch(rows[places], run)

    def _cut(self, rows: NDArray[np.intp]) -> list[NDArray[np.intp]]:
        return np.array_split(rows, -(-len(rows) // self._size)) if len(rows) else []

    def _together(
        self, request: Request, shocks: Shocks, templates: list[Excerpt], parameters: Floats
    ) -> dict[Source, Samples]:
        program = fit(templates, parameters)
        values = self._outputs.empty(program.output_count, self.paths)
        shocks.fill(program, values)
        return self._samples(request, values, shocks)

    def _one_by_one(
        self, request: Request, members: Members, measure: Measure
    ) -> dict[Source, Samples]:
        values, steps = [], steps_per_year(request.assumptions, request.engine)
        for row, periods in enumerate(period_counts(employee_columns(members)).tolist()):
            study = _resolved(request, members, row)
            markets = markets_for(request.assumptions, request.engine, periods)
            projection = Projection(study.member, study.plans, markets, steps)
            readers = follow(projection, request, measure).values()
            project([projection])
            values.append(markets.shocks.run([read() for read in readers]))
        return self._samples(request, np.concatenate(values), markets.shocks)

    def _samples(self, request: Request, values: Floats, shocks: Shocks) -> dict[Source, Samples]:
        """Sort out rows that hold each member's sources in turn."""
        sources = _sources(request)
        found = {
            source: Samples(values[place :: len(sources)], shocks.scrambles, self._workspace)
            for place, source in enumerate(sources)
        }
        for samples in found.values():
            check_finite(samples.summary.mean)
        return found


@once_per_object
def member_paths(request: Request) -> MemberPaths:
    """Give what is kept for a request for as long as it lives in this process."""
    return MemberPaths(request)


def _sources(request: Request) -> list[Source]:
    return list(dict.fromkeys(source for group in request.groups for source in group))


def _resolved(request: Request, members: Members, row: int) -> Study:
    member = members.member(row)
    return resolve(Study(member=member, assumptions=request.assumptions, plans=request.plans))
