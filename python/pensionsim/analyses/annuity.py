"""What a pension of 1 a year is worth today."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from pensionsim.analyses.common.inflation import inflation_notes
from pensionsim.base.errors import InputError
from pensionsim.base.fields import AGE, check
from pensionsim.base.forms import accepts, one_or_list
from pensionsim.base.notes import Note
from pensionsim.base.wording import counted, listed
from pensionsim.framework.definition import analysis
from pensionsim.framework.result import Result
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.annuity import Annuity
from pensionsim.inputs.assumptions.mortality import SEXES, Mortality, Sex
from pensionsim.inputs.member import Member
from pensionsim.model.inflation.increases import described
from pensionsim.model.life.annuity_values import AnnuityValue, value_today
from pensionsim.model.life.mortality import depends_on_sex, sexes_in
from pensionsim.numerics.estimate import columns
from pensionsim.results.record import Unit, table

_MAX_AGES = 2000
_UNITS: dict[str, Unit] = {
    **dict.fromkeys(("age", "start_age", "attained_age", "year"), "years"),
    **dict.fromkeys(("life_expectancy", "duration"), "years"),
    **dict.fromkeys(("survival_to_start", "survival"), "rate"),
}


@accepts(*one_or_list(AGE))
def _ages(given: Any) -> tuple[float, ...]:
    is_list = np.iterable(given) and not isinstance(given, str | Mapping)
    ages = tuple(dict.fromkeys(map(AGE, given if is_list else [given])))
    if not 0 < len(ages) <= _MAX_AGES:
        raise InputError(f"must list from 1 to {_MAX_AGES:,} ages, got {len(ages):,}")
    return ages


@analysis
def annuity(
    ages: Annotated[Sequence[float] | float, check(_ages)] | None = None,
    *,
    assumptions: Assumptions,
    sex: Sex | None = None,
    member: Member | None = None,
) -> Result:
    """Value a pension of 1 a year, for people of some ages today.

    Parameters
    ----------
    ages : list of float, optional
        Each retires at ``annuity.start_age``, or today if that is past or not given.
    assumptions : Assumptions
        Its `rates`, `mortality` and `annuity`, which by default is yearly in advance for life.
    sex : {"male", "female"}, optional
        By default, each sex that the mortality tells apart.
    member : Member, optional
        Gives the retirement age, and the age and sex unless `ages` and `sex` do.

    Returns
    -------
    Result
        With the tables `annuities` and `payments`.

    Notes
    -----
    The factor is the sum, over the payments, of the amount times the chance that it is paid
    times today's price of 1 on that date.

    Examples
    --------
    A pension of 1 a year for ten years certain, at 5%:

    >>> import pensionsim as ps
    >>> assumptions = ps.Assumptions(
    ...     rates=ps.Rates(interest_rate=0.05), annuity=ps.Annuity(years=10)
    ... )
    >>> ps.annuity([65], assumptions=assumptions).annuities.factor.round(4).tolist()
    [8.1078]
    """
    terms = assumptions.annuity or Annuity()
    if terms.factor is not None:
        raise InputError("leaves nothing to work out; give mortality instead", "annuity.factor")
    if ages is None and member is None:
        raise InputError("is required, as in ages = [55, 65], without a [member]", "annuity.ages")
    retirement_age = terms.start_age or 0.0
    if member is not None:
        ages, sex = ages or [member.age], sex or member.sex
        retirement_age = member.retirement_age or retirement_age

    rows, payments = [], []
    for each_sex in [sex] if sex else _sexes(assumptions.mortality, terms):
        for age in _ages(ages):
            who = {"age": age} | ({"sex": each_sex} if each_sex else {})
            value = value_today(assumptions, terms, age, retirement_age, each_sex)
            rows.append(who | _annuity_row(value))
            payments += [who | row for row in _payment_rows(age, value)]
    only = {name: rows[0][name] for name in ("factor", "factor_error") if len(rows) == 1}
    return Result(
        conclusion=_conclusion(terms, rows),
        summary=only,
        tables={"annuities": table(rows), "payments": table(payments)},
        units=_UNITS,
        method="quadrature" if terms.timing == "continuous" else "sum of payments",
        notes=(
            *dict.fromkeys(_notes(assumptions.mortality, rows)),
            *inflation_notes(assumptions),
        ),
    )


def _sexes(mortality: Mortality | None, terms: Annuity) -> Sequence[str | None]:
    if mortality and depends_on_sex(mortality):
        return sexes_in(mortality)
    spouse = terms.survivor
    if spouse and spouse.mortality and not spouse.sex and depends_on_sex(spouse.mortality):
        return SEXES
    return [None]


def _annuity_row(value: AnnuityValue) -> dict[str, Any]:
    row: dict[str, Any] = {
        "start_age": value.start_age,
        **columns(factor=value.factor),
        "survival_to_start": value.survival_to_start,
        "life_expectancy": value.life_expectancy,
        "duration": value.duration,
    }
    if value.life_expectancy is None:
        row["note"] = "nobody dies, so there is no life expectancy"
    return row


def _payment_rows(age: float, value: AnnuityValue) -> Iterator[dict[str, Any]]:
    yearly = np.column_stack([value.survival, value.payments, value.present_values])
    for year, (alive, paid, worth) in enumerate(yearly.tolist()):
        yield {
            "year": year,
            "attained_age": age + year,
            "survival": alive,
            "expected_payment": paid,
            "present_value": worth,
        }


def _conclusion(terms: Annuity, rows: list[dict[str, Any]]) -> str:
    often = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly", 52: "weekly"}
    count = terms.payments_per_year
    how = f"{often.get(count, f'{count} times a year')} in {terms.timing}"
    if terms.timing == "continuous":
        how = "continuously"
    features = listed([f"paid {how}", *_features(terms)])
    shown = rows if len(rows) <= 6 else [rows[0], rows[-1]]
    worth = [
        f"{row['factor']:.3f} "
        + {"male": "to a man of", "female": "to a woman of"}.get(row.get("sex", ""), "at age")
        + f" {row['age']:g}"
        + (f" (paid from {row['start_age']:g})" if row["start_age"] > row["age"] else "")
        for row in shown
    ]
    return f"A pension of 1 a year, {features}, is worth {listed(worth)}."


def _features(terms: Annuity) -> Iterator[str]:
    if terms.years is not None:
        yield f"lasting at most {terms.years:g} year{'s' * (terms.years != 1)}"
    if terms.indexation:
        falls = isinstance(terms.indexation, float) and terms.indexation < 0
        yield f"{'falling' if falls else 'rising'} {described(terms.indexation)}"
    if terms.guaranteed_years:
        yield f"guaranteed for {counted(terms.guaranteed_years, 'year')}"
    if terms.survivor and terms.survivor.share:
        yield f"with a spouse's pension of {100 * terms.survivor.share:.4g}%"


def _notes(mortality: Mortality | None, rows: list[dict[str, Any]]) -> Iterator[Note]:
    if any(row["start_age"] > row["age"] for row in rows):
        yield Note("Nothing is paid for a member who dies before the pension starts.")
    if mortality is None:
        yield Note("There is no [mortality], so every payment is certain.")
