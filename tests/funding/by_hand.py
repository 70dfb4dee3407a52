"""A fund on one path, with every layer and cohort kept apart, and flows of a simple shape."""

import numpy as np

from pensionsim.engines.funding.flows import PlanFlows, RisingPensions

LAST = 200


def simple_flows(years, interest=0.06, pay_time=0.5, pension_time=0.5, closes_after=LAST):
    """Two tiers in which a cohort starts each year, and then dies off at 9% a year."""
    time = np.arange(LAST)
    since = time[:, None] - time[None, :]
    later = np.triu((1 + interest) ** -(-since + 0.0))  # [year, year of payment]
    rising = []
    for increase, first in ((0.02, 40.0), (0.035, 10.0)):
        paid = np.where(since >= 0, (0.91 * (1 + increase)) ** np.maximum(since, 0), 0.0)
        paid *= np.where(time == 0, first, first / 10) * (time <= closes_after)
        values = later @ paid * (1 + interest) ** -pension_time
        rising.append(RisingPensions(increase, paid, values))
    working = time < min(closes_after, LAST - 1)
    payroll, lump_sums = 200 * 1.01**time * working, 2.0 * working
    normal_cost = 0.12 * payroll
    benefits = sum(each.values.sum(axis=1) for each in rising) + later @ lump_sums / (1 + interest)
    rows = slice(years + 1)
    return PlanFlows(
        interest=interest,
        pay_time=pay_time,
        pension_time=pension_time,
        actives=working[rows] * 1.0,
        entrants=np.zeros(years + 1),
        payroll=payroll[rows],
        covered_payroll=0.8 * payroll[rows],
        member_contributions=0.04 * payroll[rows],
        normal_cost=normal_cost[rows],
        pensions=sum(each.payments.sum(axis=1) for each in rising)[rows],
        lump_sums=lump_sums[rows],
        liability=(benefits - later @ normal_cost)[rows],
        account_contributions=0.01 * payroll[rows],
        rising=tuple(rising),
    )


def one_path(flows, policy, growth):
    """Give a dictionary of figures for each year."""
    i, f, h = flows.interest, flows.pay_time, policy.amortisation_growth
    smoothing, cut, sharing = policy.smoothing_years, policy.conditional_indexation, None
    assets, gains = policy.assets, [*policy.past_gains, *[0.0] * smoothing]
    layers, rows = [list(each) for each in policy.layers], []
    kept = [np.ones(len(each.payments)) for each in flows.rising]
    for t in range(len(growth) + 1):
        is_cut = bool(t and cut and rows[-1]["funded_ratio"] < cut.funded)
        pensions, liability = flows.pensions[t], flows.liability[t]
        liability += policy.other_liability * (1 + i) ** t
        for tier, share in zip(flows.rising, kept, strict=True):
            if is_cut:
                share[:t] *= (1 + cut.share * tier.increase) / (1 + tier.increase)
            pensions -= tier.payments[t] @ (1 - share)
            liability -= tier.values[t] @ (1 - share)
        smoothed = assets - sum((1 - k / smoothing) * gains[k - 1] for k in range(1, smoothing))
        if policy.corridor:
            smoothed = np.clip(smoothed, *(assets * edge for edge in policy.corridor))
        layers = [each for each in layers if each[1] and policy.amortisation == "closed"]
        new = liability - smoothed - sum(balance for balance, _ in layers)
        layers.append([new, policy.amortisation_years])
        payments = 0.0
        for layer in layers:
            paid = layer[0] / sum((1 + h) ** k / (1 + i) ** (k + f) for k in range(layer[1]))
            layer[:] = layer[0] * (1 + i) - paid * (1 + i) ** (1 - f), layer[1] - 1
            payments += paid
        payroll, own = flows.payroll[t], flows.member_contributions[t]
        cost = flows.normal_cost[t] * (1 + i) ** f + policy.expenses * payroll - own
        required = cost + payments
        if policy.minimum_rate is not None:
            is_cost = policy.minimum_rate == "normal_cost"
            required = max(required, cost if is_cost else policy.minimum_rate * payroll)
        rows.append({"required_contribution": required, "funded_ratio": assets / liability})
        extra, then = 0.0, t - policy.lag_years
        if policy.fixed_rate is not None or then < 0:
            due = (
                policy.current_rate if policy.fixed_rate is None else policy.fixed_rate
            ) * payroll
        else:
            due, sharing = rows[then]["required_contribution"], policy.cost_sharing
            due *= payroll / flows.payroll[then] if payroll else 1
        if sharing and payroll:
            base = sharing.from_rate or rows[0]["required_contribution"] / flows.payroll[0]
            relief = min(sharing.limit, own / flows.covered_payroll[t])
            extra = np.clip(sharing.share * (due / payroll - base), -relief, sharing.limit)
        pays = due - extra * flows.covered_payroll[t] + flows.account_contributions[t]
        grown = growth[t] if t < len(growth) else np.nan
        closing, expected = (
            assets * each
            + (due + own - policy.expenses * payroll) * each ** (1 - f)
            - pensions * each ** (1 - flows.pension_time)
            - flows.lump_sums[t]
            for each in (grown, 1 + i)
        )
        rows[-1] |= {
            "assets": assets,
            "actuarial_assets": smoothed,
            "accrued_liability": liability,
            "pensions": pensions,
            "increase_cut": float(is_cut),
            "amortisation_payment": payments,
            "employer_contributions": pays,
            "employer_rate": pays / payroll if payroll else np.nan,
            "member_extra_rate": extra,
            "net_cash_flow": due + own - policy.expenses * payroll - pensions - flows.lump_sums[t],
            "gain": np.nan_to_num(closing - expected),
            "top_up": np.nan_to_num(max(-closing, 0.0)),
        }
        assets, gains = max(closing, 0.0), [closing - expected, *gains]
    return rows
