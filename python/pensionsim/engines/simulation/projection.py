"""Simulation: every plan, under every economy, along the same paths."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from pensionsim.base.errors import InputError, NotCovered
from pensionsim.engines.simulation.career_paths import CareerPath
from pensionsim.engines.simulation.followers import ClosedAccount, FollowedPlan, Follower, Holding
from pensionsim.engines.simulation.inflation_paths import PricePath
from pensionsim.engines.simulation.markets import Markets
from pensionsim.engines.simulation.path_log import PathLog, custom_benefit
from pensionsim.engines.simulation.pay_paths import PayPath
from pensionsim.engines.simulation.recorded import for_scenarios
from pensionsim.engines.simulation.sample import Sample
from pensionsim.engines.simulation.shocks import DEFAULT_PATHS, shocks_for
from pensionsim.engines.simulation.stand_ins import StandIn, employee_of, periods_for
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.funds import balance_fund
from pensionsim.inputs.assumptions.inflation import FULL_LINK, Increase
from pensionsim.inputs.assumptions.pay import ProductivityPay
from pensionsim.inputs.benefit_requests import Invest
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.member import Member, salary_of
from pensionsim.inputs.path_arrays import Interval
from pensionsim.inputs.plans import Plan, balance_account, parts_within
from pensionsim.inputs.plans.accounts import Account
from pensionsim.inputs.plans.combined import Restated
from pensionsim.inputs.plans.custom import CustomPlan
from pensionsim.inputs.study import Study
from pensionsim.model.career import Cause
from pensionsim.model.ledgers.account import AccountLedger
from pensionsim.model.ledgers.base import Entitlement, LedgerSetting, Membership
from pensionsim.model.ledgers.combinations import (
    Combination,
    combined,
    memberships_of,
    restated_parts,
    shares_paid_for,
)
from pensionsim.model.ledgers.investments import Investments
from pensionsim.model.ledgers.pension import PensionLedger
from pensionsim.model.quantities import NotRecordable, Quantity, is_recorded, never
from pensionsim.model.timeline import Period, periods_of
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.extrapolation import extrapolated
from pensionsim.numerics.outcome import Certain, Measure, Outcome

_MAX_STEPS = 200_000
_WHOLE_CAREER = Membership()


@dataclass(frozen=True)
class Benefit:
    """What a plan pays, to be read once its projection has run."""

    lump_sum: Callable[[], Quantity]
    pay: PayPath | None
    followed: FollowedPlan | None = None  # of a single plan
    combination: Combination | None = None
    parts: tuple["Benefit", ...] = ()
    join: Callable[[Quantity, Quantity], Quantity] | None = None  # the amounts of the two parts
    held_by: tuple[bool, ...] = (False, False)  # whether the member's balance is in each part
    amounts: tuple[float, ...] = ()  # of the parts of a restated plan

    def combined(self, amount: Callable[[FollowedPlan], Quantity]) -> Quantity:
        """Combine an amount from each single plan within, as their benefits are combined."""
        if self.followed is not None:
            return amount(self.followed)
        assert self.join is not None
        return self.join(*(part.combined(amount) for part in self.parts))

    def single_plans(self) -> list[tuple[float, FollowedPlan]]:
        """List the single plans within, each with the share of it that is paid for."""
        if self.followed is not None:
            return [(1.0, self.followed)]
        if self.combination is None:
            raise InputError("a custom plan has no yearly figures, only a final benefit", "plans")
        return [
            (share * inner, followed)
            for share, part in zip(shares_paid_for(self.combination), self.parts, strict=True)
            for inner, followed in part.single_plans()
        ]


class Projection:
    """One member's working life. Open the plans, call `project`, then read the benefits.

    The plans must be resolved (see `engines.resolve`). The member may be a `StandIn`, so treat
    their numbers and the periods' times as quantities.
    """

    def __init__(
        self, member: Member, plans: Mapping[str, Plan], markets: Markets, steps_per_year: int
    ) -> None:
        self.member, self.plans, self.markets = member, plans, markets
        self.periods = self._periods = periods_for(member, steps_per_year)
        self.employee, self.prices = employee_of(member), PricePath(markets.inflation, self.periods)
        self._steps_per_year = steps_per_year
        self.followers: list[Follower] = []
        self._annuities: dict[Increase | None, Quantity] = {}
        self._career = CareerPath(markets.assumptions, member, self.periods, markets.shocks, plans)
        self._pays: dict[Plan | None, PayPath] = {}
        self.balance: Holding | ClosedAccount | None = None
        self._account = member.balance_plan and balance_account(plans, member.balance_plan)
        if not (self.periods or never(member.balance)):
            self.balance = self.hold(member.balance, {})
        elif self._account and not never(member.balance):
            plan, closed = plans[self._account], Membership(leaves=0.0)
            assert isinstance(plan, Account)
            setting = replace(self._setting(None, closed), balance=member.balance)
            self.balance = ClosedAccount(AccountLedger(plan, setting))
            self.followers.append(self.balance)
        elif not never(member.balance):
            fund = balance_fund(markets.assumptions.funds, member.balance_fund)
            self.balance = self.hold(member.balance, {fund: 1.0})

    @property
    def last_period(self) -> Period:
        """The period that ends at retirement; for one who retires today, the year just ended."""
        return self.periods[-1] if self.periods else Period(-1, -1.0, 0.0, self._steps_per_year)

    def hold(self, amount: Quantity, invest: Invest, from_period: int = 0) -> Holding:
        """Follow an amount that is invested until retirement."""
        holding = Holding(amount, Investments(invest, self.employee, self.markets), from_period)
        self.followers.append(holding)
        return holding

    def log(self, every: Interval, cumulative: bool = False) -> PathLog:
        """Record pay, fund returns, rates and the career on each path, for `Paths`."""
        if isinstance(self.member, StandIn):
            raise NotRecordable
        log = PathLog(self.member, self.markets, self.pay(None), self.annuity, every, cumulative)
        self.followers.append(log)
        return log

    def open(self, plan: Plan, membership: Membership = _WHOLE_CAREER) -> Benefit:
        """Follow a plan."""
        if isinstance(plan, Combination):
            return self._open_both(plan, membership)
        if isinstance(plan, CustomPlan):
            return self._open_custom(plan, membership)
        if isinstance(plan, Restated):
            return self._open_restated(plan, membership)
        pay = self.pay(plan)
        setting = self._setting(pay, membership)
        followed = FollowedPlan(
            AccountLedger(plan, setting)
            if isinstance(plan, Account)
            else PensionLedger(plan, setting),
            self.markets.shocks,
            self.member.sex,
        )
        if not self.periods:
            premium = getattr(plan, "single_premium", None) if membership.is_first else None
            paid_in = Entitlement(lump_sum=premium or 0.0)
            followed.taken = followed.with_exit(paid_in, Cause.RETIREMENT, 1.0)
        self.followers.append(followed)
        return Benefit(lambda: self.worth(followed.taken, followed.ledger), pay, followed)

    def _setting(self, pay: PayPath | None, membership: Membership) -> LedgerSetting:
        return LedgerSetting(
            employee=self.employee,
            assumptions=self.markets.assumptions,
            pay=pay,
            economy=self.markets,
            membership=membership,
            prices=self.prices,
        )

    def worth(self, due: Entitlement, ledger: AccountLedger | PensionLedger) -> Quantity:
        """Give the lump sum at retirement that is worth what is due from a ledger."""
        if not (isinstance(ledger, PensionLedger) and ledger.pays_pension):
            return due.lump_sum
        return due.pension * self.annuity(ledger.rules.indexation) + due.lump_sum

    def _open_custom(self, plan: CustomPlan, membership: Membership) -> Benefit:
        key = next((f"plans.{name}" for name, each in self.plans.items() if each == plan), "plans")
        if membership != _WHOLE_CAREER:
            raise InputError(
                "a custom plan cannot be joined or frozen part of the way through a career, since "
                "its function gives only the whole benefit; write the change into the function",
                key,
            )
        log = self.log(plan.every)
        return Benefit(custom_benefit(plan, log, key), log.pay)

    def _open_both(self, plan: Combination, membership: Membership) -> Benefit:
        early, late = memberships_of(plan, membership, self.member.age, self.last_period.end)
        first = self.open(self.plans[plan.between[0]], early)
        second = self.open(self.plans[plan.between[1]], late)

        # A floor on future service alone takes no account of what was saved before.
        held_by = tuple(
            membership.is_first and self._account in parts_within(self.plans, part)
            for part in plan.between
        )

        def join(one: Quantity, other: Quantity) -> Quantity:
            balance = self.balance.lump_sum() if self.balance else 0.0
            return combined(plan, one, other, balance=balance, held_by=held_by)

        def lump_sum() -> Quantity:
            return join(first.lump_sum(), second.lump_sum())

        return Benefit(
            lump_sum, first.pay, combination=plan, parts=(first, second), join=join, held_by=held_by
        )

    def _open_restated(self, plan: Restated, membership: Membership) -> Benefit:
        parts = [
            (self.open(self.plans[name], time), amount)
            for name, time, amount in restated_parts(plan, membership)
        ]
        benefits, amounts = zip(*parts, strict=True)
        return Benefit(
            lambda: sum(part.lump_sum() * n for part, n in parts),
            benefits[0].pay,
            parts=benefits,
            amounts=amounts,
        )

    def pay(self, plan: Plan | None) -> PayPath | None:
        """Follow the member's pay, which only under productivity pay depends on the plan."""
        if self.member.salary is None:
            return None
        key = plan if isinstance(self.markets.assumptions.pay, ProductivityPay) else None
        if key not in self._pays:
            self._pays[key] = PayPath(self.member, self.markets, key)
        return self._pays[key]

    def annuity(self, indexation: Increase | None = None) -> Quantity:
        """Give the value at retirement of a pension of 1 a year, once the projection has run."""
        if indexation not in self._annuities:
            rates, last = self.markets.rates, self.last_period
            self._annuities[indexation] = rates.annuity(self.member, last, indexation)
        return self._annuities[indexation]

    def advance(self, number: int) -> None:
        """Go through the period with this number."""
        self.prices.period = number
        for career in self._career.steps(self._periods[number]):
            self.markets.rates.advance(career.step)
            for pay in self._pays.values():
                pay.advance(career.step)
            for follower in self.followers:
                follower.advance(career)

    def end_after(self, number: int) -> None:
        """Have benefits read for those of a stand-in's members whose last period this is."""
        self.periods = self._periods[: number + 1]
        self._annuities.clear()

    def outcome(self, benefit: Benefit, measure: Measure) -> Quantity:
        """Give all that the member has at retirement: the benefit, a balance and other pensions."""
        total = benefit.lump_sum()
        if self.balance:
            total += self.balance.lump_sum()
        if not never(self.member.other_income):
            total += self.annuity() * self.member.other_income
        if not never(self.member.state_pension):
            terms, inflation = self.markets.assumptions.annuity, self.markets.assumptions.inflation
            if inflation and terms and terms.factor is not None:
                problem = "cannot value a state pension, which follows inflation; give mortality"
                raise InputError(f"{problem} and the annuity's terms instead", "annuity.factor")
            indexed = self.annuity(FULL_LINK if inflation else 0.0)
            total += indexed * self.prices.at_retirement() * self.member.state_pension
        return self.measured(total, benefit, measure)

    def measured(self, lump_sum: Quantity, benefit: Benefit, measure: Measure) -> Quantity:
        """Express a lump sum at retirement in `measure`."""
        if measure == "lump_sum":
            return lump_sum
        if measure != "replacement_ratio":
            return lump_sum / self.prices.at_retirement()
        final_pay = benefit.pay.closing if benefit.pay else salary_of(self.member)
        return lump_sum / (self.annuity() * final_pay)


def steps_per_year(assumptions: Assumptions, engine: Engine) -> int:
    """Choose the step: as set, or monthly unless some returns are known only by year."""
    is_yearly = any(fund.is_yearly for fund in assumptions.funds.values())
    return engine.steps_per_year or (1 if is_yearly or assumptions.scenario_sets else 12)


def check_steps(per_year: int, years: int, span: str) -> None:
    """Refuse more steps than a path may have over a `span`, such as a career."""
    if per_year * years > _MAX_STEPS:
        most = _MAX_STEPS // years
        raise InputError(f"must be at most {most:,} over this {span}", "engine.steps_per_year")


def markets_for(
    assumptions: Assumptions,
    engine: Engine,
    periods: int,
    *,
    pricing: bool = False,
    default_paths: int = DEFAULT_PATHS,
) -> Markets:
    """Make the markets for a run of at most this many periods."""
    per_year = steps_per_year(assumptions, engine)
    check_steps(per_year, periods, "career")
    shocks = shocks_for(for_scenarios(engine, assumptions), periods * per_year, default_paths)
    return Markets(assumptions, shocks, pricing=pricing)


def projection_of(study: Study, *, pricing: bool = False) -> Projection:
    """Start the projection of a resolved study's member, in markets of its own."""
    periods = len(periods_for(study.member, 1)) or 1
    markets = markets_for(study.assumptions, study.engine, periods, pricing=pricing)
    steps = steps_per_year(study.assumptions, study.engine)
    return Projection(study.member, study.plans, markets, steps)


def project(projections: Sequence[Projection]) -> None:
    """Take members who share their markets to retirement, a period at a time."""
    for number in range(max(len(each.periods) for each in projections)):
        for each in projections:
            if number < len(each.periods):
                each.advance(number)
        projections[0].markets.forget()


def logged_paths(
    member: Member, assumptions: Assumptions, engine: Engine, every: Interval, cumulative: bool
) -> PathLog:
    """Take a member who is in no plan to retirement, and give the log."""
    markets = markets_for(assumptions, engine, len(periods_of(member)))
    projection = Projection(member, {}, markets, steps_per_year(assumptions, engine))
    log = projection.log(every, cumulative)
    project([projection])
    return log


def simulate(study: Study, names: Iterable[str], measure: Measure) -> dict[str, Sample]:
    """Simulate the outcomes of some of a resolved study's plans."""
    projection = projection_of(study)
    benefits = {name: projection.open(study.plans[name]) for name in names}
    project([projection])
    shocks = projection.markets.shocks
    rows = shocks.run([projection.outcome(benefit, measure) for benefit in benefits.values()])
    return {name: shocks.sample(row) for name, row in zip(benefits, rows, strict=True)}


def certain_outcome(study: Study, name: str, measure: Measure) -> Outcome:
    """Give the outcome of a plan that no risk touches, with the error of its time step."""
    amounts = []
    for steps in (1, 24, 12):  # the first finds most risks at little cost
        projection = projection_of(study.replace(engine=Engine(steps_per_year=steps)))
        benefit = projection.open(study.plans[name])
        ledger = benefit.followed.ledger if benefit.followed else None
        for number in range(len(projection.periods)):
            projection.advance(number)
            projection.markets.forget()
            # What is surely the member's and has met a risk stays random.
            if isinstance(ledger, AccountLedger) and is_recorded(ledger.balance(vested=0.0)):
                raise NotCovered("the benefit is random")
        amount = projection.outcome(benefit, measure)
        if not isinstance(amount, float):
            raise NotCovered("the benefit is random")
        if not projection.periods:  # one who retires today takes no step
            return Certain(Estimate(amount))
        amounts.append(amount)
    _, fine, coarse = amounts
    best = extrapolated(coarse, fine)
    return Certain(Estimate(best, bound=abs(best - fine)))
