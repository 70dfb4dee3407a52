"""Running active members' careers on several bases at once, from today and from entry."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from pension_core.cells import add_to_cells
from pensionsim.base.schedule import Floats
from pensionsim.engines.expected.lanes import LaneRunner, period_counts
from pensionsim.engines.valuation.actives import ActiveCareers, Bases, CareerReading, result_names
from pensionsim.engines.valuation.entry_age import EntryAgeRates
from pensionsim.engines.valuation.flow_layout import FlowLayout
from pensionsim.engines.valuation.lane_inputs import LaneInputs
from pensionsim.model.prices.tables import Lives


class CareerRuns:
    """One recording of `ActiveCareers.costs`, and what it has found. Threads may share it.

    Members are given by their `LaneInputs.own` numbers.
    """

    def __init__(
        self,
        careers: ActiveCareers,
        inputs: LaneInputs,
        bases: Bases,
        most_service: int,
        on_birthday: bool,
    ) -> None:
        self._inputs, self._on_birthday, self._forms = inputs, on_birthday, careers.tables.forms
        self._names = {basis: result_names(in_full) for basis, in_full in bases}
        self._runner = LaneRunner(partial(careers.costs, bases, most_service, on_birthday))
        self._entry_age_rates = EntryAgeRates(careers, list(self._names))

    def entry_age_rates(self, own: Mapping[str, Floats], lives: Lives) -> Floats:
        """Give the members' rates, with a row for each basis."""
        return self._entry_age_rates(own, lives, self._from_entry, on_birthday=self._on_birthday)

    def _from_entry(self, own: Mapping[str, Floats], lives: Lives) -> tuple[Floats, Floats]:
        no_rates = np.zeros((len(self._names), len(lives.sex)))
        found = self.results(own, lives, no_rates, {}).values()
        return np.array([each["pvfb"] for each in found]), np.array(
            [each["pvfs"] for each in found]
        )

    def results(
        self,
        own: Mapping[str, Floats],
        lives: Lives,
        rates: Floats,
        layouts: Mapping[int, FlowLayout],
    ) -> dict[int, dict[str, Floats]]:
        """Give the results by basis and name, and add flows into the `layouts` of some bases."""
        bases = list(self._names)
        lanes = self._inputs(own, lives, bases, on_birthday=self._on_birthday)
        lanes |= {f"entry_age_rate {basis}": row for basis, row in zip(bases, rates, strict=True)}
        lanes["flow_cell"] = FlowLayout.first_cells(lives) + own["whole_age"]
        results = np.empty((sum(map(len, self._names.values())), len(lives.sex)))
        for rows, block, reading in self._runner.blocks(lanes, period_counts(own)):
            assert isinstance(reading, CareerReading)
            results[:, rows] = block[: len(results)]
            for basis, layout in layouts.items():
                later = lanes[f"later_share {self._forms.same_rates[basis]}"][rows]
                entries, weight = reading.entries[bases.index(basis)], layout.weight[rows]
                add_to_cells(block, entries, weight, weight * later, layout.sums)
        in_turn = iter(results)
        return {
            basis: {name: next(in_turn) for name in names} for basis, names in self._names.items()
        }
