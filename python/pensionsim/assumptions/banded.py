"""Rates by age and service, from a table of bands in a file."""

import os
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from pensionsim.fields import Number, Parser
from pensionsim.files.source import DataFile, data_file
from pensionsim.schedule import Floats, Schedule, value_at, varying


class BandedTable(DataFile):
    """A file of rates by bands of age, of service or of both."""

    def at(self, age: ArrayLike, service: ArrayLike) -> Floats:
        """Look up the rate at each age and service."""
        raise NotImplementedError


def by_age_and_service(number: Number) -> Parser:
    """Check a number, a `Schedule` or a `BandedTable` of such numbers."""

    def parse(given: Any) -> Any:
        is_path = isinstance(given, str | os.PathLike) and not str(given).strip().endswith("%")
        if (
            is_path
            or isinstance(given, BandedTable)
            or (isinstance(given, Mapping) and "file" in given)
        ):
            return data_file(BandedTable)(given)
        return varying(number)(given)

    return parse


def rate_at(rate: float | Schedule | BandedTable, age: ArrayLike, service: ArrayLike) -> Floats:
    """Look up a number, a schedule or a table at each age and service."""
    return rate.at(age, service) if isinstance(rate, BandedTable) else value_at(rate, age, service)
