"""Simulated working lives, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.schedule import Floats
from pensionsim.inputs.member import Member

Interval: TypeAlias = Literal["year", "step"]


class _WrittenOutOnUse:
    """A field that may be given one flag, broadcast. It is an ordinary array once it is read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, paths: object, flags: NDArray[np.bool_]) -> None:
        vars(paths)[self._name] = flags

    def __get__(self, paths: object, owner: type | None = None) -> NDArray[np.bool_]:
        if paths is None:
            raise AttributeError(self._name)  # which tells a dataclass that there is no default
        flags: NDArray[np.bool_] = vars(paths)[self._name]
        if not any(flags.strides):
            flags = vars(paths)[self._name] = flags.copy("F")
        return flags


@dataclass(frozen=True, kw_only=True, eq=False)
class Paths:
    """A block of paths, from today to retirement.

    Unless noted, an array has a row for each path and a column for each interval: a year of age,
    of which the first and the last may be short, or a step of the simulation. Where
    `cumulative` was asked for, each growth is from today to the interval's end.

    Attributes
    ----------
    member : Member
    first : int
        The index of the first path in the whole run.
    ages : array
        The member's age today and at the end of each interval.
    pay : array or None
        The yearly rate of pay at the interval's end, before any birthday raise, as if the member
        had stayed. None without a salary.
    earnings : array or None
        What is earned over the interval; 0 after withdrawal.
    growth : dict of arrays
        By fund, what 1 grows to over the interval.
    cash_growth : array or None
        The same at the short rate. None without rates.
    short_rate : array or None
        Continuously compounded, at the interval's end.
    in_service : array of bool
        Whether the member has yet to withdraw.
    moves : array
        The number of job moves in the interval.
    annuity_factor : array or None
        For each path, the value at retirement of a level pension of 1 a year. None without an
        annuity.
    price_growth : array or None
        What prices grow by over the interval, as a factor. None without inflation.
    """

    member: Member
    first: int
    ages: Floats
    pay: Floats | None
    earnings: Floats | None
    growth: Mapping[str, Floats]
    cash_growth: Floats | None
    short_rate: Floats | None
    in_service: _WrittenOutOnUse = _WrittenOutOnUse()
    moves: Floats
    annuity_factor: Floats | None
    price_growth: Floats | None = None

    def __len__(self) -> int:
        return len(self.moves)

    def __repr__(self) -> str:
        return f"<Paths: {len(self):,} from path {self.first:,}, {len(self.ages) - 1} intervals>"
