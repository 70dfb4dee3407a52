"""What the columns of a census are usually called, and what they may hold."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING

from pensionsim.base.errors import InputError
from pensionsim.base.fields import AGE, MONEY, POSITIVE, SHARE, YEARS, Number
from pensionsim.base.notes import Note
from pensionsim.base.wording import listed, simplified
from pensionsim.inputs.member import Status

if TYPE_CHECKING:
    from pensionsim.files.tables.headings import Heading

ALLOWED = {
    "age": Number(10, 130),  # a lower age is a placeholder, not a member
    "service": YEARS,
    "salary": POSITIVE,
    "retirement_age": AGE,
    "balance": MONEY,
    "average_salary": MONEY,
    "other_income": MONEY,
    "state_pension": MONEY,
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
    "balance_plan": ["balance_plan"],
    "average_salary": _spellings("average_salary|careeraveragesalary|careeraveragepay"),
    "other_income": _spellings("other_income|otherpension"),
    "state_pension": _spellings("state_pension|statepension"),
    "sex": ["sex", "gender", "mf", "geschlecht"],
    "weight": [
        *_spellings("weight|count|headcount|lives"),
        *_spellings("numberof|noof", "members|employees|lives"),
    ],
}
# The roles of a whole plan's census, which `membership` reads.
MEMBERSHIP_ROLES = {
    "status": [
        "status",
        *_spellings("member|membership|participant|plan|pension|valuation", "status", "|code"),
        *_spellings("statuscode|membertype|participanttype|membercategory"),
    ],
    "plan": _spellings("plan|tier|benefittier|plantier|planname|plancode|benefitplan|section"),
    "pension": [
        "pension",
        *_spellings(_PERIODS, "|current|gross|accrued|deferred", "pension|benefit", "|amount"),
        *_spellings("pensioninpayment|benefitinpayment|pensionpa|annuityamount|jahresrente"),
    ],
    "paid_in": [
        "paid_in",
        *_spellings("accumulated", "|member|employee", "contributions"),
        *_spellings("|member|employee", "contributionbalance|contributionswithinterest"),
    ],
    "survivor_share": _spellings("survivor|spouse", "_share|percent|pct|fraction|continuance"),
}
MEMBERSHIP_NUMBERS = {"pension": MONEY, "paid_in": MONEY, "survivor_share": SHARE}
_STATUS_SPELLINGS = {
    Status.ACTIVE: "a|act|active|actives|activemember|employee|employed|inservice|contributing",
    Status.DEFERRED: (
        "d|def|deferred|deferredmember|deferredpensioner|deferredvested|preserved|v|tv|vt|dv|t"
        "|vested|termvested|terminatedvested|vestedterminated|vestedterm|inactivevested"
        "|vestedinactive|inactive|terminated|leaver|vestedleaver"
    ),
    Status.RETIRED: (
        "r|p|ret|retired|retiree|pensioner|annuitant|inpayment|inpay|serviceretiree"
        "|serviceretirement|healthyretiree|rentner"
    ),
    Status.DISABLED: (
        "di|dr|dis|disab|disabled|disability|disabledretiree|disabilityretiree"
        "|disabilityretirement|illhealth|invalid"
    ),
    Status.SURVIVOR: (
        "s|b|w|sur|surv|ben|survivor|beneficiary|spouse|survivingspouse|widow|widower|dependant"
        "|dependent|contingentannuitant"
    ),
}
_STATUS_OF = {
    word: status for status, words in _STATUS_SPELLINGS.items() for word in words.split("|")
}
USUAL_NAMES = [name for names in ROLES.values() for name in names]
_ROLE_OF = {simplified(name): role for role, names in ROLES.items() for name in names}
_CURRENCY = re.compile(r"(?:in)?(?:usd|eur|gbp|chf|cad|aud)$")
# Parts of names that are no proof of a role, but are worth asking about.
_HINTS = {
    "birth_date": "birth|born|dob|geb",
    "age": "^age|age$|alter",
    "salary": "sal(?!es)|pay(?!roll|type|freq)|annualrate"
    "|wage|earn|income|comp(?!any)|baserate|gehalt|brutto",
    "hire_date": "hire|join|entry|entered|commenc|start(?!ing)|employed|since|eintritt"
    "|(?:service|seniority)(?:date|dt)",
    "service": "service|svc|tenure|seniority|years|yrs|jahre",
}
# Columns that change what a row means, and what is assumed since they are not used.
_UNUSED = {
    "leaver|leaving|left$|terminat|attrition|status$|^(?:is)?active$|austritt|deceased|death"
    "|exit|separat|resign|^(?:term|end|leave)(?:date|dt)$|^retired$|lastday|^do[lt]$": (
        "Every row counts as a member in service, whatever its {}."
    ),
    "^fte|fte$|parttime|fulltimeequiv": "Pay and service are not adjusted for {}.",
    "currency$|^ccy$": "All pay is taken to be in one currency, whatever its {}.",
    "(?:pay|salary|rate)(?:freq|period$|basis|type)|^frequency$|salaryorhourly": (
        "All pay is taken to be for the same period, whatever its {}."
    ),
}
_PERIOD_ALONE = re.compile(
    "(?:current|gross)?(?:annual|(?:semi|bi)?(?:year|month|fortnight|week|hour|dai)ly)"
    f"(?:current|base|basic|gross|pensionable)?(?:{_PAY}|pension|benefit|amount|rate)?s?"
)
_NOT_OF_SERVICE = re.compile("marital|civil|tax|flsa|visa|smok")


def role_of(*readings: str) -> str | None:
    """Give the role that a column usually has, from the first reading of its heading with one."""
    roles = (_ROLE_OF.get(_CURRENCY.sub("", simplified(name))) for name in readings)
    return next(filter(None, roles), None)


def status_spelled(cell: str) -> Status | None:
    """Give the status that a cell usually stands for."""
    word = simplified(cell)
    return _STATUS_OF.get(word, _STATUS_OF.get(word.removesuffix("s")) if word[2:] else None)


def candidates(role: str, roles: Mapping[str, str | None]) -> list[str]:
    """List the columns that may have a role, the one to take first; `roles` is by name."""
    found = [name for name, own in roles.items() if own == role]
    exact = [name for name in found if simplified(name) == simplified(role)]
    if len(tied := exact or found) > 1 and role not in ("id", "sex"):
        raise InputError(
            f"{listed([repr(name) for name in tied[:20]])} could each be the {role}; choose with "
            f'columns = {{ {role} = "{tied[0]}" }}'
        )
    return list(dict.fromkeys([*exact, *found]))


def choice_notes(role: str, taken: str, others: Sequence[str], key: str) -> list[Note]:
    """Name the column that was taken for a role, if others would fit under `key`."""
    if not others:
        return []
    rest = listed([repr(name) for name in others[:12]])
    fact = f"The {role.replace('_', ' ')} is read from {taken!r}, and not {rest}."
    advice = f'For another, set columns = {{ {key} = "{others[0]}" }}.'
    return [Note(fact, advice, "running" if role == "id" else "result")]


def guess(role: str, names: Sequence[str]) -> tuple[str, str] | None:
    """Give the key and the column that a user who must map a role most likely wants."""
    keys = [key for key in (DATED.get(role), role) if key]
    pairs = product(keys, names)
    return next(((k, name) for k, name in pairs if re.search(_HINTS[k], simplified(name))), None)


def unused_meanings(names: Iterable[str]) -> list[str]:
    """Say what is assumed of each column that is not used, and usually changes a row's meaning."""
    return [
        sentence.format(name)
        for name in names
        for words, sentence in _UNUSED.items()
        if re.search(words, simplified(name)) and not _NOT_OF_SERVICE.search(simplified(name))
    ]


def period_named(heading: Heading) -> str | None:
    """Give the period of pay that a heading states, if any; not one in a title over it."""
    patterns = {
        "year": "annual|yearly|peryear",
        "half_month": "semimonth|halfmonth",
        "month": "month|monat",
        "fortnight": "biweek|fortnight",
        "week": "week",
        "hour": "hourly|perhour",
        "day": "daily|perday",
    }
    above = [each for each in heading.above if _PERIOD_ALONE.fullmatch(simplified(each))]
    name = simplified(" ".join((*above, heading.own, *heading.below)))
    return next((period for period, words in patterns.items() if re.search(words, name)), None)
