"""What the columns of a census are usually called, and what they may hold."""

import re
from collections.abc import Mapping, Sequence
from itertools import product

from pensionsim.base.errors import InputError
from pensionsim.base.fields import AGE, MONEY, POSITIVE, YEARS, Number
from pensionsim.base.wording import listed, simplified

ALLOWED = {
    "age": Number(10, 130),  # a lower age is a placeholder, not a member
    "service": YEARS,
    "salary": POSITIVE,
    "retirement_age": AGE,
    "balance": MONEY,
    "average_salary": MONEY,
    "other_income": MONEY,
    "weight": MONEY,
}
DATED = {"age": "birth_date", "service": "hire_date"}
PERIODS_A_YEAR = {"year": 1, "month": 12, "half_month": 24, "fortnight": 26, "week": 52}


def _spellings(*parts: str) -> list[str]:
    """Join one of the choices of each part, in every way; a choice may be empty."""
    return ["".join(words) for words in product(*(part.split("|") for part in parts))]


_PERIODS = "|annual|yearly|monthly|weekly|biweekly"
_PAY = "salary|pay|compensation|comp|earnings|wage|wages|income"

# The first name of each role is its own, and wins over the others.
ROLES = {
    "id": [
        "id",
        *_spellings(
            "employee|member|emp|ee|participant|staff|person|personnel|worker|payroll",
            "id|number|no|num|nr|ref|code",
        ),
        *_spellings("identifier|emp|personalnummer|personalnr|persnr|matricule"),
    ],
    "age": _spellings("|current|attained|member|employee", "age", "|years|inyears|yrs"),
    "birth_date": _spellings("birth_date|dateofbirth|dob|birthday|born|birthdt|geburtsdatum"),
    "service": [
        *_spellings("|past|credited|pensionable|benefit", "service|svc", "|years|inyears|yrs"),
        *_spellings("years|yrs|yearsof|yrsof|lengthof", "|credited|pensionable", "service|svc"),
        *_spellings("yos|tenure|tenureyears|yearsatcompany|yearsemployed|dienstjahre"),
    ],
    "hire_date": [
        *_spellings("hire_date|dateofhire|datehired|doh|hired|hiredt|startdate|dateofjoining"),
        *_spellings("datejoined|joindate|joiningdate|doj|employmentdate|entrydate|eintrittsdatum"),
    ],
    "salary": [
        *_spellings(_PERIODS, "|current|base|basic|gross|pensionable", _PAY),
        *_spellings("current|base|basic|gross|pensionable", _PERIODS, _PAY),
        *_spellings(_PAY, "annual|pa|peryear|perannum|monthly|permonth|weekly|perweek"),
        *_spellings("gehalt|jahresgehalt|salaire|salaris"),
    ],
    "retirement_age": _spellings("retirement_age|normalretirementage|nra|retage|pensionage"),
    "balance": _spellings("|account|dc|dcaccount|current|existing|fund|401k", "balance"),
    "balance_fund": ["balance_fund"],
    "average_salary": _spellings("average_salary|careeraveragesalary|careeraveragepay"),
    "other_income": _spellings("other_income|otherpension"),
    "sex": ["sex", "gender", "mf", "geschlecht"],
    "weight": [
        *_spellings("weight|count|headcount|lives"),
        *_spellings("numberof|noof", "members|employees|lives"),
    ],
}
USUAL_NAMES = [name for names in ROLES.values() for name in names]
_ROLE_OF = {simplified(name): role for role, names in ROLES.items() for name in names}
_CURRENCY = re.compile(r"(?:in)?(?:usd|eur|gbp|chf|cad|aud)$")
# Parts of names that are no proof of a role, but are worth asking about.
_HINTS = {
    "birth_date": "birth|born|dob|geb",
    "age": "^age|age$|alter",
    "salary": "sal(?!es)|pay(?!roll)|wage|earn|income|comp(?!any)|baserate|gehalt|brutto",
    "hire_date": "hire|join|entry|entered|commenc|start(?!ing)|employed|since|eintritt"
    "|(?:service|seniority)(?:date|dt)",
    "service": "service|svc|tenure|seniority|years|yrs|jahre",
}
_LEAVERS = re.compile("leaver|leaving|left$|terminat|attrition|^(?:employment|member)?status$")


def role_of(name: str) -> str | None:
    """Give the role that a column of this name usually has."""
    return _ROLE_OF.get(_CURRENCY.sub("", simplified(name)))


def recognised(role: str, names: Sequence[str], mapped: Mapping[str, str]) -> str | None:
    """Pick the column for a role, among those that the user has not given to another."""
    taken = {simplified(own) for other, own in mapped.items() if other in ROLES}
    found = [name for name in names if role_of(name) == role and simplified(name) not in taken]
    found = [name for name in found if simplified(name) == simplified(role)] or found
    if len(set(found)) > 1 and role not in ("id", "sex"):
        raise InputError(
            f"{listed([repr(name) for name in found])} could each be the {role}; choose with "
            f'columns = {{ {role} = "{found[0]}" }}'
        )
    return found[0] if found else None


def guess(role: str, names: Sequence[str]) -> tuple[str, str] | None:
    """Give the key and the column that a user who must map a role most likely wants."""
    keys = [key for key in (DATED.get(role), role) if key]
    pairs = product(keys, names)
    return next(((k, name) for k, name in pairs if re.search(_HINTS[k], simplified(name))), None)


def may_mark_leavers(name: str) -> bool:
    """Say whether a column of this name usually tells who has left."""
    return bool(_LEAVERS.search(simplified(name)))


def period_named(column: str) -> str | None:
    """Give the period of pay that a column's name states, if any."""
    patterns = {
        "year": "annual|yearly|peryear",
        "half_month": "semimonth|halfmonth",
        "month": "month|monat",
        "fortnight": "biweek|fortnight",
        "week": "week",
        "hour": "hourly|perhour",
        "day": "daily|perday",
    }
    name = simplified(column)
    return next((period for period, words in patterns.items() if re.search(words, name)), None)
