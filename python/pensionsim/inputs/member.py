"""Who is valued: one member, or many as columns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.errors import InputError
from pensionsim.base.fields import Age, Money, Positive, Years
from pensionsim.base.schedule import Floats
from pensionsim.base.values import Value

if TYPE_CHECKING:
    import pandas as pd

SEX_CODES = (None, "male", "female")


class Status(IntEnum):
    """Whether a member works, waits for a pension or is paid one."""

    ACTIVE = 0
    DEFERRED = 1
    RETIRED = 2
    DISABLED = 3
    SURVIVOR = 4

    @property
    def word(self) -> str:
        """The status as tables and scenario files write it."""
        return self.name.lower()


class Member(Value):
    """One person, as of today.

    Parameters
    ----------
    age : float
        In years; it may be fractional.
    retirement_age : float, optional
        Needed unless the analysis lets the member choose.
    salary : float, optional
        Current pay for a year. Needed unless every plan is paid for by fixed premiums.
    service : float, default 0
        Years already worked for this employer.
    balance : float, default 0
        An existing account, which is the member's whatever the plan.
    balance_fund : str, optional
        The fund that the balance stays in; by default the only fund.
    balance_plan : str, optional
        Instead, the plan that the balance belongs to. It then pays that plan's fee, follows its
        investments or crediting, and counts against its floor.
    average_salary : float, optional
        The running average so far, for plans that average over the career. By default past pay
        is cast back from `salary` at the assumed growth.
    sex : {"male", "female"}, optional
        Chooses among mortality tables.
    other_income : float, default 0
        A yearly pension from elsewhere, in money at retirement, added to every outcome.
    state_pension : float, default 0
        A yearly pension from retirement, in today's money, that keeps up with prices.
    paid_in : float, optional
        The member's own contributions to a DB plan so far, with any interest. By default they are
        built up on pay that is cast back.
    """

    age: Age
    retirement_age: Age | None = None
    salary: Positive | None = None
    service: Years = 0.0
    balance: Money = 0.0
    balance_fund: str | None = None
    balance_plan: str | None = None
    average_salary: Money | None = None
    sex: Literal["male", "female"] | None = None
    other_income: Money = 0.0
    state_pension: Money = 0.0
    paid_in: Money | None = None

    def _check(self) -> None:
        self._one_of("balance_fund", "balance_plan", required=False)
        if self.service > self.age:
            raise InputError(f"must be at most age ({self.age:g}), got {self.service:g}", "service")


def retires_today(member: Member) -> bool:
    """Say whether a member is of the retirement age."""
    return member.retirement_age == member.age


def years_to_retirement(member: Member) -> float:
    """Give the length of the career that is left, refusing a member who has none."""
    if member.retirement_age is None:
        raise InputError("is required", "member.retirement_age")
    if member.retirement_age <= member.age:
        raise InputError(
            f"must be above age ({member.age:g}), got {member.retirement_age:g}",
            "member.retirement_age",
        )
    return member.retirement_age - member.age


def salary_of(member: Member) -> float:
    """Give the member's salary, refusing a member who has none."""
    if member.salary is None:
        raise InputError("is required", "member.salary")
    return member.salary


@dataclass(frozen=True, kw_only=True)
class Members:
    """Many members as equally long columns, named as in `Member`.

    A number that is not given is NaN, and a text None. A column that is None was not given for
    anyone.
    """

    id: NDArray[Any]  # text or, while a census without ids is being valued, row numbers
    age: Floats
    retirement_age: Floats
    salary: Floats
    service: Floats
    balance: Floats
    other_income: Floats
    weight: Floats  # how many people a row stands for
    average_salary: Floats | None = None
    state_pension: Floats | None = None
    balance_fund: NDArray[Any] | None = None
    balance_plan: NDArray[Any] | None = None
    sex_code: NDArray[np.int8] | None = None  # each one's place in `SEX_CODES`
    paid_in: Floats | None = None
    status: NDArray[np.int8] | None = None  # each one's `Status`; None if all are active
    plan: NDArray[Any] | None = None  # the name of each one's plan
    pension: Floats | None = None  # a year, for one who is not active
    survivor_share: Floats | None = None  # of that pension, that goes on to a spouse
    groups: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # the group_by columns

    @classmethod
    def of(cls, member: Member) -> Self:
        """Make columns of length one."""
        columns: dict[str, Any] = {
            name: np.array([value], dtype=object if isinstance(value, str) else float)
            for name, value in member
            if value is not None or name in ("retirement_age", "salary")
        }
        if columns.pop("sex", None) is not None:
            columns["sex_code"] = np.array([SEX_CODES.index(member.sex)], np.int8)
        return cls(id=np.array(["1"], dtype=object), weight=np.ones(1), **columns)

    def __len__(self) -> int:
        return len(self.age)

    @property
    def sex(self) -> NDArray[Any] | None:
        """Each one's sex, as text."""
        return None if self.sex_code is None else np.array(SEX_CODES, object)[self.sex_code]

    def with_text_ids(self) -> Self:
        """Write out any row numbers."""
        return self if self.id.dtype == object else replace(self, id=id_column(self.id).to_numpy())

    def take(self, rows: slice | NDArray[Any]) -> Self:
        """Select rows by slice, mask or position."""
        columns: dict[str, Any] = {
            each.name: column[rows]
            for each in fields(self)
            if each.name != "groups" and (column := getattr(self, each.name)) is not None
        }
        groups = {name: column[rows] for name, column in self.groups.items()}
        return replace(self, groups=groups, **columns)

    def by_status(self) -> Iterator[tuple[Status, slice | NDArray[np.bool_]]]:
        """Give each status that is present, with its rows."""
        present = [0] if self.status is None else np.flatnonzero(np.bincount(self.status)).tolist()
        for code in present:
            yield Status(code), np.asarray(self.status == code) if len(present) > 1 else slice(None)

    def member(self, row: int) -> Member:
        """Give one row as a `Member`."""
        one = self.take(np.array([row]))
        columns = {name: getattr(one, name) for name in Member.model_fields}
        cells = {name: column[0] for name, column in columns.items() if column is not None}
        return Member(**{name: cell for name, cell in cells.items() if cell == cell})


def id_column(ids: NDArray[Any]) -> "pd.Series[str]":
    """Give ids as a table's text. Row numbers are written out without a Python object for each."""
    import pandas as pd
    import pyarrow as pa

    is_text = ids.dtype == object
    column: pd.Series[str] = (
        pd.Series(ids) if is_text else pa.array(ids).cast(pa.large_string()).to_pandas()
    )
    return column
