"""Rates by age and service, from a table of bands in a file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pensionsim.base.errors import InputError
from pensionsim.base.fields import Number, Parser
from pensionsim.base.forms import accepts
from pensionsim.base.schedule import Floats, varying
from pensionsim.files.parsed import parsed_once
from pensionsim.files.source import DataFile, data_file

if TYPE_CHECKING:
    from pensionsim.files.formats.bands import BandedRates


class BandedTable(DataFile):
    """A file of rates by bands of age, of service or of both, held flat outside its range.

    Parameters
    ----------
    between : {"steps", "linear"}, optional
        For a table of sample years, such as 20, 25, 30: whether each rate holds until the next,
        or the years between lie on a straight line. The others are those of `DataFile`.
    """

    between: Literal["steps", "linear"] | None = None
    _allowed: Number = Number()

    def read(self) -> BandedRates:
        """Read the file, and check its rates against the range of the field that holds it."""
        bands = _read(self)
        for extreme in (bands.rates.argmax(), bands.rates.argmin()):
            rate = float(bands.rates.flat[extreme])
            try:
                self._allowed(rate)
            except InputError as error:
                from pensionsim.files.formats.bands import cell_name

                row, column = np.unravel_index(extreme, bands.rates.shape)
                cell = cell_name(bands.ages[row], bands.services[column])
                problem = error.problem.partition(";")[0]
                advice = '; if the file is in percent, give unit = "percent"' * (abs(rate) >= 1)
                raise InputError(f"{self.file}: the rate at {cell} {problem}{advice}") from None
        return bands

    def read_files(self) -> None:
        """Read the file for its notes."""
        _read(self)

    def at(self, age: ArrayLike, service: ArrayLike) -> Floats:
        """Look up the rate at each age and service."""
        return self.read().at(age, service)


@parsed_once
def _read(table: BandedTable) -> BandedRates:
    from pensionsim.files.formats.bands import read_bands

    return read_bands(table, table.between)


def by_age_and_service(number: Number) -> Parser:
    """Check a number, a `Schedule` or a `BandedTable` of such numbers."""

    @accepts(varying(number), data_file(BandedTable))
    def parse(given: Any) -> Any:
        is_path = isinstance(given, str | os.PathLike) and not str(given).strip().endswith("%")
        if isinstance(given, DataFile):
            given = dict(given)
        if not is_path and not (isinstance(given, Mapping) and "file" in given):
            return varying(number)(given)
        table: BandedTable = data_file(BandedTable)(given)
        table._allowed = number
        table.read()
        return table

    return parse
