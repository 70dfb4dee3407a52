"""What a policy is worth to sample members, against sums by hand on the fund's own paths."""

import numpy as np
import pytest

import pensionsim as ps
from support import row

INTEREST, FORCE = 0.065, 0.08
LIVING = {"mortality": {"intensity": FORCE}, "annuity": {"timing": "advance"}}
FOR_LIFE = {"preferences.own": {"kind": "lifetime", "risk_aversion": 3, "impatience": 0.02}}
NEUTRAL = {"preferences.own": {"kind": "power", "risk_aversion": 0}}
PENSIONER = {"status": "retired", "age": 100, "pension": 10_000, "plan": "db"}
WORKER = {"age": 60, "service": 10, "salary": 50_000, "plan": "db", "retirement_age": 63}
CUT = {"conditional_indexation": {"funded": 0.95, "share": 0.25}}
YEARS = np.arange(31)  # from the pensioner's age to the last that is scored


def worth(result, policy, member="one"):
    return row(result.both_sides, policy=policy, member=member).certainty_equivalent


def test_a_pensioners_income_for_life_follows_the_cuts_on_each_path(small_plan):
    changes = LIVING | FOR_LIFE | {"engine.paths": 3}
    keys = {"policies": {"full": {}, "cut": CUT}, "members": {"one": PENSIONER}}
    result = small_plan(changes, years=5, **keys)
    weights = np.exp(-(FORCE + 0.02) * YEARS)

    def felt(cuts):
        rises = np.where(cuts, 1.005, 1.02)[1:]
        real = 10_000 * np.append(1, rises.cumprod()) / 1.0225**YEARS
        return np.average(real**-2.0, weights=weights)

    paths = [small_plan(changes, years=30, path=path, **keys).statement for path in range(3)]
    cuts = [each[each.policy == "cut"].increase_cut for each in paths]
    assert len({each.sum() for each in cuts}) > 1
    assert worth(result, "full") == pytest.approx(felt(0 * YEARS) ** -0.5, rel=1e-10)
    assert worth(result, "cut") == pytest.approx(np.mean(list(map(felt, cuts))) ** -0.5, rel=1e-10)


def test_shared_contributions_come_off_the_benefit_with_interest(small_plan):
    changes = LIVING | NEUTRAL | {"funds.portfolio": {"scenarios": [[-0.2] + [0.065] * 19]}}
    policies = {"own": {}, "shared": {"cost_sharing": {"share": 0.5, "from_rate": 0.1}}}
    result = small_plan(changes, policies=policies, members={"one": WORKER})
    rates = result.outlook.employer_rate_median.to_numpy().reshape(2, -1)[:, :3]
    paid = (rates[0] - rates[1]) * 50_000 * 1.035 ** np.arange(3)
    charge = paid @ (1 + INTEREST) ** (2.5 - np.arange(3))
    assert worth(result, "own") - worth(result, "shared") == pytest.approx(charge, rel=1e-9)
    assert any("After the last year of its scenarios" in note for note in result.notes)


def test_a_member_whose_plan_changes_has_what_plan_change_gives(small_plan):
    changes = LIVING | {"preferences.own": {"kind": "power", "risk_aversion": 3}}
    policies = {"before": {}, "after": {"future_plan": "dc"}}
    result = small_plan(changes, policies=policies, members={"one": WORKER})
    kept = {k: v for k, v in result.inputs.items() if k not in ("funding", "census", "career")}
    member = {key: value for key, value in WORKER.items() if key != "plan"}
    kept |= {"analysis": "plan_change", "plan_change": {"before": "db", "after": "dc"}}
    kept["engine"] = {"paths": 400, "method": "simulation", "steps_per_year": 1}
    alone = ps.Scenario(kept | {"member": member}).run().members.iloc[0]
    assert worth(result, "before") == pytest.approx(alone.certainty_equivalent_before, rel=1e-9)
    assert worth(result, "after") == pytest.approx(alone.certainty_equivalent_after, rel=1e-9)


def test_typical_members_are_chosen_and_only_those_whom_a_policy_touches_lose(small_plan):
    policies = {"now": {}, "cut": CUT, "dc": {"entrants": {"plan": "dc"}}}
    result = small_plan(FOR_LIFE, policies=policies | {"closed": {"entrants": "none"}})
    assert list(result.sample_members.member) == ["entrant", "mid-career", "pensioner"]
    assert list(result.sample_members.retirement_age[:2]) == [63, 63]
    gains = result.both_sides.pivot(index="policy", columns="member", values="gain_share")
    assert (gains.loc["cut"] < 0).all()
    assert list(gains.loc["dc"] != 0) == [True, False, False]
    assert list(gains.loc["closed"].isna()) == [True, False, False]
    assert result.charts[0] == "both_sides"
    assert "Worth to pensioner" in result._repr_html_()


def test_scoring_members_leaves_the_projection_as_it_is(small_plan):
    policies = {"cut": CUT}
    scored, plain = small_plan(NEUTRAL, policies=policies), small_plan(policies=policies)
    for name in ("cost", "chance_ever_below"):
        assert scored.risks[name][0] == pytest.approx(plain.risks[name][0], rel=1e-12)
