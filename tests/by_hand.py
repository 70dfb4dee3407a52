"""A plain year-by-year calculator of expected benefits, written from the manual.

It imports nothing from the library. It takes the plain data of a scenario file, lists every way in
which a short career can go, and weights each by its chance. Lognormal pay and returns are taken at
their means, which is right only for a benefit that is linear in them.
"""

import itertools
import math


def looked_up(rate, age, service=0.0):
    """Read a number, or a schedule that steps at whole ages or years of service."""
    if not isinstance(rate, dict):
        return rate
    ((form, points),) = rate.items()
    where = age if form == "from_age" else service
    return [points[0][1], *(value for start, value in points if start <= where + 1e-9)][-1]


def summed(rate, start, end):
    """Add up a yearly rate between two ages, or two lengths of service."""
    return sum((b - a) * looked_up(rate, a, a) for a, b in cut_at_whole_years(start, end))


def cut_at_whole_years(start, end):
    inner = range(math.floor(start + 1e-9) + 1, math.ceil(end - 1e-9))
    return list(itertools.pairwise([start, *inner, end])) if end > start else []


class Career:
    """One way that things go: the raises, the fund's returns, and the member's exit."""

    def __init__(self, case, raises, returns, leaves, cause):
        self.case, self.member, self.world = case, case["member"], case["assumptions"]
        self.age, self.retires = self.member["age"], self.member["retirement_age"]
        self.hired = self.age - self.member["service"]
        self.raises, self.returns, self.leaves, self.cause = raises, returns, leaves, cause

    def pay(self, age, plan):
        """Pay that counts in a year of age. Before today it is cast back at the expected raise."""
        now, then, pay = math.floor(self.age), math.floor(age + 1e-9), self.member["salary"]
        for rise in self.raises[: max(then - now, 0)]:
            pay *= 1 + rise
        for year in range(then, now):
            pay /= 1 + sum(rise * chance for rise, chance in raise_law(self.world, year))
        return min(pay, plan.get("max_pay", math.inf))

    def earned(self, plan, start, end):
        return sum((b - a) * self.pay(a, plan) for a, b in cut_at_whole_years(start, end))

    def share_earned(self, plan, start, end):
        most = plan.get("max_service", math.inf)
        served = (min(max(age - self.hired, 0), most) for age in (start, end))
        return summed(plan["accrual_rate"], *served)

    def accrued(self, plan, age, is_frozen):
        """The pension at an age, before revaluation and reduction."""
        share = self.share_earned(plan, self.hired, age)
        if plan["kind"] == "final_salary":  # only a freeze on a birthday has that day's raise
            return share * self.pay(age if is_frozen else age - 1e-6, plan)
        if plan["kind"] == "final_average":
            years = plan["average_years"]
            if plan.get("short_service") == "years_worked":
                years = min(years, age - self.hired)
            return share * self.earned(plan, age - years, age) / years if share else 0.0
        growth = 1 + plan.get("pay_revaluation", 0)
        return sum(
            self.share_earned(plan, a, b)
            * self.pay(a, plan)
            * growth ** (age - min(math.floor(a + 1e-9) + 1, self.retires))
            for a, b in cut_at_whole_years(self.hired, age)
        )

    def pension_outcomes(self, plan, frozen_at):
        """List the lump sums that a DB plan may pay, with the chance of each count of job moves."""
        end = min(self.leaves, frozen_at)
        is_vested = end in (frozen_at, self.retires)
        paid = plan.get("member_contribution_rate", 0) * self.earned(plan, self.hired, end)
        if self.cause == "death":
            multiple = plan.get("on_death", {}).get("refund_multiple", 0)
            return [(multiple * paid * self.moved_from(end), 1.0)]
        if "eligibility" in plan:
            return self.outcomes_by_cause(plan, paid)
        if not is_vested and end - self.hired < plan.get("vesting_years", 0) - 1e-9:
            return [(paid, 1.0)]
        pension = self.accrued(plan, end, is_frozen=frozen_at < self.leaves)
        pension *= (1 + plan.get("revaluation", 0)) ** (self.retires - end)
        starts = max(self.retires, self.world["annuity"].get("start_age", 0))
        normal = plan.get("normal_retirement_age", starts)
        pension *= max(1 - summed(plan.get("early_reduction", 0), starts, normal), 0)
        moves = self.world["career"].get("job_moves", 0) * (end - self.age)
        factor = annuity_factor(self.case, plan.get("indexation"))
        return [
            (
                max(pension * plan.get("retained_on_move", 1) ** count, plan.get("min_pension", 0))
                * (pension > 0)
                * factor,
                math.exp(-moves) * moves**count / math.factorial(count),
            )
            for count in range(14 if moves else 1)
        ]

    def moved_from(self, age):
        """The amount at the retirement age that is worth 1 at another age, each if alive."""
        return yearly_discount(self.world) ** (age - self.retires)

    def outcomes_by_cause(self, plan, paid):
        """The same under eligibility clauses, where a pension may start at any age."""
        age, service = self.leaves, self.leaves - self.hired

        def pension(starts, share=1.0):
            amount = self.accrued(plan, age, is_frozen=age == self.age) * share
            amount *= (1 + plan.get("revaluation", 0)) ** (starts - age)
            amount = amount and max(amount, plan.get("min_pension", 0))
            return (
                amount * annuity_factor(self.case, plan.get("indexation")) * self.moved_from(starts)
            )

        if self.cause == "retirement" and (share := share_on_retiring(plan, age, service)):
            return [(pension(age, share), 1.0)]
        if self.cause == "disability" and "on_disability" in plan:
            return [(pension(age), 1.0)]
        refund = paid * self.moved_from(age if "refund_interest" in plan else self.retires)
        if service < plan.get("vesting_years", 0) - 1e-9:
            return [(refund, 1.0)]
        later = [age, *range(math.ceil(age), 131)]
        starts = next((x for x in later if share_on_retiring(plan, x, service) == 1), self.retires)
        takers = self.world["career"].get("refund_share", 0) * (paid > 0)
        takers *= self.cause != "disability"
        return [(refund, takers), (pension(starts), 1 - takers)]

    def account(self, plan, joins):
        own_rate, floor = plan.get("member_contribution_rate", 0), 0.0
        matched = own = employers = 0.0
        for ceiling, share in plan.get("match", ()):
            matched += share * max(min(own_rate, ceiling) - floor, 0)
            floor = ceiling
        years = cut_at_whole_years(self.age, self.retires)
        for (start, end), earns in zip(years, self.returns, strict=True):
            growth = self.credited(plan, earns, end - start)
            growth *= (1 - plan.get("fee", 0)) ** (end - start)
            own, employers = own * growth, employers * growth
            if joins <= start < self.leaves:
                pay = self.earned(plan, start, end)
                pay *= growth if plan["timing"] == "year_start" else 1
                own += own_rate * pay
                employers += (looked_up(plan["contribution_rate"], start) + matched) * pay
        service = self.leaves - self.hired
        is_vested = self.leaves == self.retires or service >= plan.get("vesting_years", 0) - 1e-9
        return own + employers * is_vested

    def credited(self, plan, earns, years):
        if plan["kind"] == "cash_balance":
            return (1 + plan["crediting_rate"]) ** years
        if plan["kind"] == "participating":
            return 1 + max(plan["guaranteed_rate"], plan["participation"] * earns)
        law = self.world["funds"]["stock"].get("returns")
        if law is None:
            return (1 + earns) ** years
        # A part of a year has the first two moments of a whole one, raised to that power.
        mean, square = (sum((1 + r) ** power * chance for r, chance in law) for power in (1, 2))
        shrunk = math.sqrt((square**years - mean ** (2 * years)) / (square - mean**2))
        return mean**years + (1 + earns - mean) * shrunk

    def outcomes(self, name, joins=0.0, frozen_at=math.inf):
        """List a plan's lump sums at retirement, each with its chance."""
        plan = self.case["plans"][name]
        if "accrual_rate" in plan:
            return self.pension_outcomes(plan, frozen_at)
        if "between" not in plan:
            return [(self.account(plan, joins), 1.0)]
        first, second = plan["between"]  # a pension and an account
        age = plan.get("age")
        ((balance, _),) = self.outcomes(second, joins=age or 0.0)
        combined = {
            "switch": lambda pension: pension + balance,
            "greater_of": lambda pension: max(pension, balance),
            "mix": lambda pension: plan["share"] * pension + (1 - plan["share"]) * balance,
        }[plan["kind"]]
        pensions = self.outcomes(first, frozen_at=age or math.inf)
        return [(combined(pension), chance) for pension, chance in pensions]


def share_on_retiring(plan, age, service):
    """The best share of the pension that any clause gives; 0 for one who is not eligible."""
    has = {"age": age, "service": service, "points": age + service}
    return max(
        (
            1
            - summed(clause.get("early_reduction", 0), age, clause.get("normal_retirement_age", 0))
            for clause in plan.get("eligibility", ())
            if all(years >= clause.get(name, 0) - 1e-9 for name, years in has.items())
        ),
        default=0,
    )


def exits(case):
    """List the age, cause and chance of each exit of a member who does not die in service."""
    member, career, plan = case["member"], case["assumptions"]["career"], case["plans"]["db"]
    hired, retires = member["age"] - member["service"], member["retirement_age"]
    found, staying = [], 1.0
    for start, end in cut_at_whole_years(member["age"], retires):
        may_retire = share_on_retiring(plan, start, start - hired) > 0
        may_withdraw = not may_retire and (end < retires or "eligibility" in plan)
        is_covered = end - hired >= plan.get("on_disability", {}).get("service", 0) - 1e-9
        for age, cause, applies in (
            (start, "retirement", may_retire),
            (end, "death", True),
            (end, "disability", is_covered),
            (end, "withdrawal", may_withdraw),
        ):
            if (
                cause == "death"
            ):  # the odds against living through the year, since value is if alive
                force = case["assumptions"].get("mortality", {}).get("intensity", 0)
                found.append((age, cause, staying * math.expm1(force * (end - start))))
            elif applies and cause in career:
                rate = looked_up(career[cause], math.floor(start))
                found.append((age, cause, staying * (1 - (1 - rate) ** (end - start))))
                staying -= found[-1][2]
    return [*found, (retires, "retirement", staying)]


def yearly_discount(world):
    """The value of 1 that is paid in a year to a member who is then alive."""
    return math.exp(-world.get("mortality", {}).get("intensity", 0)) / (1 + interest_rate(world))


def raise_law(world, age):
    return world["pay"].get("raises") or [(looked_up(world["pay"]["growth"], age), 1.0)]


def interest_rate(world):
    return world["rates"].get("curve", world["rates"])["interest_rate"]


def annuity_factor(case, indexation):
    """Add up the payments of a pension of 1 a year, as at retirement."""
    world = case["assumptions"]
    terms = world["annuity"]
    if "factor" in terms:
        return terms["factor"]
    growth = 1 + (terms.get("indexation", 0) if indexation is None else indexation)
    kept = yearly_discount(world)
    wait = max(terms.get("start_age", 0) - case["member"]["retirement_age"], 0)
    return sum(growth**year * kept ** (wait + year) for year in range(terms["years"]))


def expected_lump_sum(case, name, with_death=False):
    """The mean of what a plan pays at retirement, to a member who lives until then."""
    world, member = case["assumptions"], case["member"]
    years = cut_at_whole_years(member["age"], member["retirement_age"])
    fund = world["funds"]["stock"]
    return_law = fund.get("returns") or [(math.expm1(fund["drift"]), 1.0)]
    ways_out = [each for each in exits(case) if with_death or each[1] != "death"]

    mean = 0.0
    for raises, returns, (leaves, cause, leaving) in itertools.product(
        itertools.product(*(raise_law(world, math.floor(start)) for start, _ in years[:-1])),
        itertools.product(return_law, repeat=len(years)),
        ways_out,
    ):
        rises, earnings = ([rate for rate, _ in drawn] for drawn in (raises, returns))
        career = Career(case, rises, earnings, leaves, cause)
        chance = leaving * math.prod(chance for _, chance in (*raises, *returns))
        mean += chance * sum(amount * odds for amount, odds in career.outcomes(name))
    return mean


def market_value(case, name):
    """Today's value of a DB plan, where no fund moves with pay."""
    years = case["member"]["retirement_age"] - case["member"]["age"]
    return expected_lump_sum(case, name, True) * yearly_discount(case["assumptions"]) ** years
