"""A fund's path loop in NumPy, with every path of a year in one array.

Like the compiled loop, it carries only the totals of the layers, and finds the pensions that are
left after cuts by one product of matrices. It covers a plan whose payroll outlasts the projection.
"""

import numpy as np


def project(flows, policy, growth, out):
    """Fill the matrices of `out`, by figure and year, and give each path's own figures."""
    years, paths = growth.shape
    i, f, h = flows.interest, flows.pay_time, policy.amortisation_growth
    span, lag, cut = policy.amortisation_years, policy.lag_years, policy.conditional_indexation
    first_payment = 1 / sum((1 + h) ** k / (1 + i) ** (k + f) for k in range(span))
    interest = (1 + i) ** (1 - f)
    smoothing = policy.smoothing_years
    deferred = np.arange(1, smoothing) / smoothing
    gains = np.zeros((years + smoothing - 1, paths))
    layers, required = np.empty((2, years + 1, paths))
    tiers = [each for each in flows.rising if cut and each.increase > 0]
    restored = np.ones((len(tiers), years + 1, paths))
    assets, lowest = np.full(paths, policy.assets), np.full(paths, np.inf)
    balance, payments, rise, value, top_ups = np.zeros((5, paths))
    ratios, rates = out["funded_ratio"], out["employer_rate"]

    for t in range(years + 1):
        payroll, own = flows.payroll[t], flows.member_contributions[t]
        liability = flows.liability[t] + policy.other_liability * (1 + i) ** t
        pensions = flows.pensions[t]
        for tier, undo in zip(tiers if t else (), restored, strict=False):
            undone = (1 + tier.increase) / (1 + cut.share * tier.increase)
            np.multiply(undo[t - 1], np.where(ratios[t - 1] < cut.funded, undone, 1.0), out=undo[t])
            full = np.stack([tier.payments[t, :t], tier.values[t, :t]])
            lost = full.sum(axis=1)[:, None] - full @ undo[:t] / undo[t]
            pensions, liability = pensions - lost[0], liability - lost[1]
        np.divide(assets, liability, out=ratios[t])
        np.minimum(lowest, ratios[t], out=lowest)

        smoothed = assets - deferred @ gains[t : t + smoothing - 1]
        if policy.corridor:
            np.clip(smoothed, *(edge * assets for edge in policy.corridor), out=smoothed)
        unfunded = liability - smoothed
        np.subtract(unfunded, balance, out=layers[t])
        if t >= span:
            payments -= first_payment * (1 + h) ** span * layers[t - span]
        payments += first_payment * layers[t]
        net = own - policy.expenses * payroll
        least = -np.inf if policy.minimum_rate is None else policy.minimum_rate * payroll
        np.maximum(payments + (flows.normal_cost[t] * (1 + i) ** f - net), least, out=required[t])
        balance = unfunded * (1 + i) - payments * interest
        payments *= 1 + h

        if policy.fixed_rate is not None or t < lag:
            rates[t] = policy.current_rate if policy.fixed_rate is None else policy.fixed_rate
        else:
            np.divide(required[t - lag], flows.payroll[t - lag], out=rates[t])
        if t:
            earlier = rates[max(t - policy.sharp_rise.within_years, 0) : t]
            np.maximum(rise, rates[t] - earlier.min(axis=0), out=rise)
        if t == years:
            break
        pays = rates[t] * payroll
        flow = pays + (net - pensions)
        closing = assets * growth[t] + flow * growth[t] ** (1 - f)
        np.subtract(closing, assets * (1 + i) + flow * interest, out=gains[t + smoothing - 1])
        closing -= flows.lump_sums[t]
        assets = np.maximum(closing, 0.0)
        top_up = (assets - closing) / (1 + i) ** (t + 1)
        top_ups += top_up
        value += pays / (1 + i) ** (t + f)
    return lowest, rise, value + top_ups, top_ups
