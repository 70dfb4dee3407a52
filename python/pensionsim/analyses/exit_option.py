"""If members may leave a collective fund, when do they go, and does the fund survive?"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Annotated, Any, Literal

import numpy as np

from pensionsim.analyses.common.inflation import refuse_inflation
from pensionsim.base.errors import InputError
from pensionsim.base.fields import Number, Years, check, or_word
from pensionsim.base.forms import ListOf, accepts
from pensionsim.base.notes import Note
from pensionsim.base.schedule import Floats
from pensionsim.engines.exit_option.choice import (
    ExitDates,
    Question,
    Region,
    StayOrLeave,
    places_of,
)
from pensionsim.engines.exit_option.outlook import FundingOutlook, long_run_funding
from pensionsim.engines.exit_option.pricer import Chain, ExitPricer
from pensionsim.engines.exit_option.setting import SchemeEconomy, setting_of
from pensionsim.engines.exit_option.terms import population
from pensionsim.framework.definition import analysis
from pensionsim.framework.result import Result
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.engine import DEFAULT_ENGINE, Engine
from pensionsim.inputs.plans.scheme import Scheme
from pensionsim.numerics.estimate import Estimate, columns
from pensionsim.results.record import Unit, table

_FUNDING = Number(0.01, 10, percent=True)
_DATE = Number(1e-6, 130)
_MOST_DATES = 10_000
_SAFE = 0.9
_QUANTILES = ("p05", "median", "p95")
_BANDS = [f"{name}_{level}" for name in ("funding", "contribution") for level in _QUANTILES]
_RATES = (
    *("fair_contribution_rate", "equilibrium_contribution_rate", "funding", "barrier"),
    *("entry_threshold", "entry_threshold_without_exit", "collapse_level", "probability"),
    *("lower", "upper", "in_the_money_lower", "in_the_money_upper", "pension_on_leaving"),
    *("lower_if_youngest", "upper_if_youngest", *_BANDS, *(f"long_run_{name}" for name in _BANDS)),
)
_TIMES = ("service", "years", "collapse_service", "youngest_stayer_service", "safe_years")
_UNITS: dict[str, Unit] = {
    **dict.fromkeys(_RATES, "rate"),
    **dict.fromkeys(_TIMES, "years"),
    "paths": "count",
}

Row = dict[str, Any]


@accepts(ListOf(_DATE, most=_MOST_DATES))
def _dates(given: Any) -> tuple[float, ...]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"must be a list of years from now, got {given!r}")
    dates = tuple(sorted({_DATE(date) for date in given}))
    if len(dates) > _MOST_DATES:
        raise InputError(f"may have at most {_MOST_DATES:,} dates, got {len(dates):,}")
    return dates


@dataclass
class _ExitFindings:
    """The parts of the result, as they are found."""

    summary: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, list[Row]] = field(default_factory=dict)
    sentences: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


@analysis
def exit_option(
    scheme: Scheme,
    *,
    assumptions: Assumptions,
    every: Annotated[
        float | Literal["continuous"], check(or_word(Number(0.002, 130), "continuous"))
    ]
    | None = None,
    dates: Annotated[tuple[float, ...], check(_dates)] | None = None,
    funding: Annotated[float, check(_FUNDING)] | None = None,
    service: Years = 0.0,
    barrier: Annotated[float, check(_FUNDING)] | None = None,
    regression: Literal["accurate", "plain"] = "accurate",
    engine: Engine = DEFAULT_ENGINE,
) -> Result:
    """Value the right to leave a collective fund with the funded part of one's rights.

    Parameters
    ----------
    scheme : Scheme
    assumptions : Assumptions
        `rates` (flat or `Vasicek`), `funds` and, for wage risk, ``Pay(drift=0, volatility=...)``.
    every : float or "continuous", optional
        The years between exit dates, counted from now. Give this or `dates`.
    dates : list of float, optional
        The exit dates, in years from now. An empty list means no exit.
    funding : float, optional
        Today's funding ratio; by default the scheme's target.
    service : float, default 0
        Today's service of the member whom `thresholds` and `values` follow.
    barrier : float, optional
        The funding ratio that the fund must keep to survive; by default the collapse level.
    regression : {"accurate", "plain"}, default "accurate"
        "plain" simulates by the textbook method, which is far noisier.
    engine : Engine, optional
        "auto" uses a grid unless interest rates move.

    Returns
    -------
    Result
        With the tables `thresholds`, `values`, `cohorts`, `projection` and `survival`. Values are
        in annual wages.

    References
    ----------
    Damiaan Chen (2015), "Voluntary participation in a defined benefit pension scheme: an option
    pricing approach".

    Examples
    --------
    The funding ratios below which a newcomer stays out, and below which every worker leaves:

    >>> import pensionsim as ps
    >>> scheme = ps.Scheme(
    ...     working_years=40, retired_years=20, accrual_rate=0.0175,
    ...     smoothing=0.5, invest={"portfolio": 1},
    ... )
    >>> assumptions = ps.Assumptions(
    ...     rates=ps.Rates(short_rate=0.02), funds={"portfolio": ps.Fund(volatility=0.15)}
    ... )
    >>> result = ps.exit_option(scheme, assumptions=assumptions, every=1)
    >>> [round(result.summary[name], 2) for name in ("entry_threshold", "collapse_level")]
    [0.91, 0.89]
    """
    if service >= scheme.working_years:
        raise InputError(
            f"must be below scheme.working_years ({scheme.working_years:g}), got {service:g}",
            "exit_option.service",
        )
    if service and not scheme.members[0] <= service <= scheme.members[1]:
        raise InputError(
            f"must be 0 or within scheme.participating, {list(scheme.members)}; got {service:g}",
            "exit_option.service",
        )
    refuse_inflation(assumptions, "the option to leave")
    setting = setting_of(scheme, assumptions)
    exits = _exit_dates(every, dates, scheme)
    pricer = ExitPricer(setting, exits, engine, plain=regression == "plain")
    funding = scheme.target_funding if funding is None else funding

    found = _ExitFindings(summary=asdict(pricer.terms()), notes=list(_notes(pricer)))
    question = _question(pricer, 0.0, funding)
    entrant = pricer.choice(question), pricer.last_chance(question)
    _add_entry(found, funding, *entrant)
    if service:
        later = _question(pricer, service, funding)
        _add_member(found, pricer, later, pricer.choice(later), pricer.last_chance(later))
    else:
        _add_member(found, pricer, question, *entrant)
    by_year = dict(zip(question.years.tolist(), entrant[0].regions, strict=True))
    collapse_level = _add_chain(found, pricer, funding, by_year)
    _add_outlook(found, pricer, funding, Estimate(barrier) if barrier else collapse_level)
    if pricer.paths:
        found.summary["paths"] = pricer.paths
    return Result(
        conclusion=" ".join(found.sentences),
        summary=found.summary,
        tables={name: table(rows) for name, rows in found.tables.items() if rows},
        units=_UNITS,
        method=pricer.method,
        notes=tuple(found.notes),
    )


def _exit_dates(
    every: float | str | None, dates: tuple[float, ...] | None, scheme: Scheme
) -> ExitDates | None:
    if every is not None and dates is not None:
        raise InputError("give every or dates, not both", "exit_option.dates")
    if every is None and dates is None:
        raise InputError("needs one of every, dates", "exit_option")
    if dates and dates[-1] > scheme.working_years:
        raise InputError(
            f"must be years from now, at most scheme.working_years ({scheme.working_years:g}); "
            f"got {dates[-1]:g}",
            "exit_option.dates",
        )
    return None if isinstance(every, str) else ExitDates(every, dates or ())


def _question(pricer: ExitPricer, service: float, funding: float) -> Question:
    """Ask about now, each whole year of service and each listed date, over the likely ratios."""
    setting = pricer.setting
    end = setting.scheme.working_years - service
    whole = np.arange(math.floor(service) + 1, setting.scheme.working_years) - service
    listed = pricer.exits.dates if pricer.exits else ()
    years = np.unique(np.round([0.0, *whole, *listed], 9))
    reach = math.exp(min(3 * setting.spread, 1.5))
    low, high = setting.scheme.target_funding / reach, setting.scheme.target_funding * reach
    spacing = next((each for each in (0.01, 0.02, 0.05, 0.1, 0.2) if high - low < 25 * each), 0.5)
    fundings = np.arange(math.ceil(low / spacing), high / spacing) * spacing
    return Question(service, funding, years[(years < end - 1e-9) | (years == 0)], fundings.round(9))


def _add_entry(
    found: _ExitFindings, funding: float, choice: StayOrLeave, last_chance: StayOrLeave
) -> None:
    value, without, region = choice.value, last_chance.value, choice.regions[0]
    assert value is not None
    assert without is not None
    found.summary |= columns(
        entry_threshold=region.upper,
        entry_threshold_without_exit=last_chance.regions[0].upper,
        entry_value=value,
        entry_value_without_exit=without,
        option_value=value - without,
    )
    if choice.upper_bound:
        found.summary |= columns(entry_value_lower_bound=value)
        found.summary |= columns(entry_value_upper_bound=choice.upper_bound)
    found.sentences.append(
        f"At {funding:.0%} funding, joining is worth {value.value:.2f} years' wages, against "
        f"{without.value:.2f} with no right to leave."
    )
    if region.upper:
        lower = region.lower.value if region.lower else 0
        where = f"between {lower:.1%} and" if lower else "below"
        found.sentences.append(f"A newcomer stays out at funding {where} {region.upper.value:.1%}.")
    for name, each in (("", region), ("_without_exit", last_chance.regions[0])):
        if not each.upper:
            start = f" It starts at {each.lower.value:.1%}." if each.lower else ""
            found.notes.append(Note(f"There is no entry_threshold{name}. {each.note}{start}"))


def _add_member(
    found: _ExitFindings,
    pricer: ExitPricer,
    question: Question,
    choice: StayOrLeave,
    last: StayOrLeave,
) -> None:
    """Follow one member to retirement: thresholds yearly, and values at each quarter of the way."""
    scheme, years = pricer.setting.scheme, question.years
    services = np.round(question.service + years, 9).tolist()
    found.tables["thresholds"] = [
        {
            "service": service,
            **columns(lower=region.lower, upper=region.upper),
            **columns(in_the_money_lower=in_money.lower, in_the_money_upper=in_money.upper),
            "note": region.note or in_money.note,
        }
        for service, region, in_money in zip(services, choice.regions, last.regions, strict=True)
    ]
    rows = found.tables["values"] = []
    quarters = np.arange(4) / 4 * (scheme.working_years - question.service)
    for place in np.unique(np.abs(years - quarters[:, None]).argmin(axis=1)):
        price = pricer.pension_price(services[place], years[place])
        for column, funding in enumerate(question.fundings.tolist()):
            stay, without = (
                Estimate(each.stay[place, column], bound=each.stay_error[place, column])
                for each in (choice, last)
            )
            pension = min(funding, 1) * scheme.accrual_rate * services[place]
            if math.isfinite(stay.value + without.value):
                rows.append(
                    {"service": services[place], "funding": funding}
                    | columns(stay=stay, stay_without_exit=without)
                    | {"leave": pension * price, "pension_on_leaving": pension}
                )


def _add_chain(
    found: _ExitFindings, pricer: ExitPricer, funding: float, entrant: Mapping[float, Region]
) -> Estimate | None:
    """Follow the exits of today's workers, youngest first, and give the collapse level."""
    setting, services = pricer.setting, pricer.cohorts()
    found.summary |= columns(
        collapse_level=None, collapse_service=None, youngest_stayer_service=None
    )
    if setting.moving_rates or not services.size:
        reason = "interest rates move" if setting.moving_rates else "the fund has no workers yet"
        found.notes.append(Note(f"There is no chain of exits or collapse level, because {reason}."))
        return None
    if _meets_the_same_future(pricer, services) and entrant.keys() >= set(services):
        regions = [entrant[service] for service in services.tolist()]
    else:
        regions = pricer.regions_today(services, funding, youngest=False)
    rest = pricer.regions_today(services[1:], funding, youngest=True)
    chain = Chain(services, [regions[0], *rest])
    found.tables["cohorts"] = [
        {
            "service": service,
            **columns(lower=region.lower, upper=region.upper),
            **columns(lower_if_youngest=alone.lower, upper_if_youngest=alone.upper),
            "note": region.note or alone.note,
        }
        for service, region, alone in zip(services.tolist(), regions, chain.regions, strict=True)
    ]
    level, last_out = chain.collapse() or (None, None)
    stayer = chain.youngest_stayer(funding)
    found.summary |= columns(
        collapse_level=level, collapse_service=last_out, youngest_stayer_service=stayer
    )
    if level:
        found.sentences.append(
            f"Below {level.value:.1%}, all workers leave, one cohort after another."
        )
    else:
        found.sentences.append("No funding ratio was found at which all workers leave.")
        found.notes.append(Note("There is no collapse level: see the notes in the cohorts table."))
    if stayer is None:
        found.sentences.append("That happens at today's funding.")
        found.notes.append(Note("There is no youngest stayer, because all workers leave today."))
    elif stayer.value > services[0]:
        found.sentences.append(f"Today, those with under {stayer.value:.1f} years' service leave.")
    return level


def _meets_the_same_future(pricer: ExitPricer, services: Floats) -> bool:
    """Say whether today's workers face what an entrant will face on reaching their service."""
    if not pricer.setting.scheme.is_full:
        return False
    every = pricer.exits.every if pricer.exits else 1.0
    return every is not None and np.allclose(services / every, np.round(services / every), rtol=0)


def _add_outlook(
    found: _ExitFindings, pricer: ExitPricer, funding: float, barrier: Estimate | None
) -> None:
    setting = pricer.setting
    years = np.arange(max(math.ceil(setting.scheme.lifetime), 10) + 1.0)
    outlook = pricer.outlook(funding, barrier or Estimate(0.0), years)
    members = population(setting, years)
    counts = {"workers": members.workers, "retirees": members.retirees}
    if not setting.moving_rates:
        counts["liabilities"] = members.liabilities
    bands = np.concatenate([outlook.funding, outlook.contribution], axis=2).transpose(1, 2, 0)
    found.tables["projection"] = [
        {"years": year}
        | {name: round(float(column[place]), 9) for name, column in counts.items()}
        | columns(
            **{name: _estimate(pair) for name, pair in zip(_BANDS, bands[place], strict=True)}
        )
        for place, year in enumerate(years.tolist())
    ]
    found.summary |= _long_run_bands(setting)
    found.summary |= columns(barrier=barrier, safe_years=barrier and _safe_years(outlook))
    if barrier is None:
        found.notes.append(Note("Survival needs a collapse level.", "Or set exit_option.barrier."))
        return
    found.tables["survival"] = [
        {"years": year, **columns(probability=_estimate(outlook.survival[:, place]))}
        for year, place in zip(years.tolist(), places_of(years, outlook.times), strict=True)
    ]
    found.sentences.append(
        "If the fund earns no more than the interest rate on average, the chance that funding is "
        f"at least {barrier.value:.1%} at every exit date for ten years "
        f"is {found.tables['survival'][10]['probability']:.0%}."
    )
    if found.summary["safe_years"] is None:
        found.notes.append(
            Note(f"The chance of survival stays above {_SAFE:.0%} for {years[-1]:g} years.")
        )


def _estimate(pair: Floats) -> Estimate:
    return Estimate(float(pair[0]), bound=float(pair[1]))


def _safe_years(outlook: FundingOutlook) -> Estimate | None:
    """Find the first check at which the chance of survival is below `_SAFE`."""
    chance, error = outlook.survival
    if chance[-1] >= _SAFE:
        return None
    soonest, first, latest = (
        outlook.times[np.argmax(np.append((chance + side * error)[:-1] < _SAFE, True))]
        for side in (-1, 0, 1)
    )
    return Estimate(float(first), bound=float(max(first - soonest, latest - first)))


def _long_run_bands(setting: SchemeEconomy) -> dict[str, float]:
    funding = long_run_funding(setting)
    if funding is None:
        return {}
    full = population(setting, setting.scheme.lifetime)
    contribution = np.sort(full.base_contribution - full.funding_relief * funding)
    quantiles = zip(_BANDS, [*funding, *contribution], strict=True)
    return {f"long_run_{name}": float(value) for name, value in quantiles}


def _notes(pricer: ExitPricer) -> Iterator[Note]:
    yield (
        Note(
            "Values and liabilities are in annual wages. Chances and bands are under the pricing "
            "measure, in which every fund earns the short rate, so no drift or price of risk "
            "enters."
        )
    )
    yield Note("Contribution rates have no floor or cap, and may be negative.")
    if pricer.setting.moving_rates:
        yield Note("Thresholds and values at later dates are at the mean short rate of that date.")
    if pricer.exits is None:
        yield Note("Exit at any time is extrapolated from ever closer exit dates.")
    if pricer.engine.step == "euler":
        yield Note("The Euler step is biased, and the errors shown leave that bias out.")
