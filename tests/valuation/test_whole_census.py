"""Statuses, tiers and several files; rates by sex, plan and status; and what is refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pensionsim as ps
from support import row

PLANS = {
    "old": ps.FinalSalary(accrual_rate=0.02, indexation=0.02),
    "new": ps.FinalSalary(accrual_rate=0.01),
}
LAW = {"level": 3e-6, "ageing": 1.12}
WORLD = ps.Assumptions(
    rates={"interest_rate": 0.05},
    mortality={"gompertz_makeham": LAW, "set_back": {"male": 0, "female": 3}},
    annuity={"payments_per_year": 12},
    spouse={"husband_older_by": 3},
)
PEOPLE = pd.DataFrame(
    {
        "Member Status": ["Active", "TV", "Retiree", "Disability", "Beneficiary"],
        "Tier": ["NEW", "old", "old", "new", "old"],
        "Sex": ["F", "M", "M", "F", "F"],
        "Age": [40.5, 50.2, 70.3, 55.0, 81.9],
        "Service": [10, None, None, None, None],
        "Salary": [50_000, None, 0, None, None],
        "Monthly Benefit": [None, 500, 2_000, 1_500, 900],
        "Survivor Share": [None, None, "50%", None, None],
    }
)


def value(census=PEOPLE, plans=PLANS, world=WORLD, **keys):
    if isinstance(census, pd.DataFrame):
        census = ps.Census(census, retirement_age=65, **keys)
    return ps.valuation(plans, census=census, assumptions=world, sensitivities=False)


def annuity(age, sex, world=WORLD, **terms):
    world = world.replace(annuity=world.annuity.replace(**terms))
    return ps.annuity(age, assumptions=world, sex=sex).annuities.factor[0]


def test_each_pensioner_is_worth_an_annuity():
    members = value().members
    assert list(members.status) == ["active", "deferred", "retired", "disabled", "survivor"]
    assert list(members.plan) == ["new", "old", "old", "new", "old"]
    expected = [
        6_000 * annuity(50.2, "male", indexation=0.02, start_age=65),
        24_000 * annuity(70.3, "male", indexation=0.02, survivor={"share": 0.5, "younger_by": 3}),
        18_000 * annuity(55.0, "female"),
        10_800 * annuity(81.9, "female", indexation=0.02),
    ]
    assert_allclose(members.pvfb[1:], expected, rtol=1e-9)
    assert_allclose(members.accrued_liability[1:], expected, rtol=1e-9)


def test_liability_prices_the_same_members():
    census = ps.Census(PEOPLE, retirement_age=65)
    priced = ps.liability(PLANS, census=census, assumptions=WORLD)
    assert_allclose(priced.members.value, value().members.pvfb, rtol=1e-9)


def test_no_other_analysis_takes_a_pensioner_for_an_employee():
    census = ps.Census(PEOPLE.assign(Salary=50_000), retirement_age=65)
    changed = ps.plan_change(PLANS, before="old", after="new", census=census, assumptions=WORLD)
    assert changed.summary["valued"] == 1
    assert list(changed.members.makeup.notna()) == [True, False, False, False, False]


def test_columns_called_status_and_plan_keep_their_meaning_elsewhere():
    staff = pd.DataFrame({"age": [40, 50], "salary": 5e4, "service": 5})
    marked = staff.assign(Status=["Full time", "R"], Plan=["Gold", "new"], Pension=["Y", "N"])
    values = [
        ps.liability(
            PLANS,
            plan="old",
            census=ps.Census(each, retirement_age=65, sex="male"),
            assumptions=WORLD,
        ).summary["value"]
        for each in (staff, marked)
    ]
    assert values[0] == values[1]


def test_several_files_give_what_one_gives(tmp_path):
    PEOPLE[:1].dropna(axis=1).to_csv(tmp_path / "staff.csv", index=False)
    PEOPLE[2:3].drop(columns=["Member Status", "Salary", "Service"]).to_csv(
        tmp_path / "retired.csv", index=False
    )
    parts = [
        ps.Census(tmp_path / "staff.csv", retirement_age=65),
        ps.Census(tmp_path / "retired.csv", status="retired"),
    ]
    apart, together = value(parts), value(PEOPLE.iloc[[0, 2]])
    assert apart.summary == together.summary
    assert list(apart.members.id) == ["1", "2"]
    assert len(apart.files) == 2
    assert ps.Scenario(dict(apart.inputs)).run().summary == apart.summary


def test_tiers_by_date_of_hire():
    staff = pd.DataFrame({"age": 45, "salary": 5e4, "hired": ["2010-12-31", "2011-01-01"]})
    keys = {"plan": "old", "plan_from_hire_date": [["2011-01-01", "new"]], "sex": "male"}
    keys |= {"valuation_date": "2026-01-01"}
    assert list(value(staff, **keys).members.plan) == ["old", "new"]
    by_service = staff.drop(columns="hired").assign(service=[15.01, 15])
    assert list(value(by_service, **keys).members.plan) == ["old", "new"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Member Status": "Seconded"}, "no known status"),
        ({"Tier": "Gold"}, r"no known plan \(old, new\)"),
        ({"Monthly Benefit": None}, "is blank, but the member is not active"),
        ({"Survivor Share": "150%"}, "from 0 to 1"),
    ],
)
def test_a_bad_row_is_refused_or_set_aside(change, message):
    bad = pd.concat([PEOPLE, PEOPLE[2:3].assign(**change)], ignore_index=True)
    with pytest.raises(ps.InputError, match=message):
        value(bad)
    kept = value(bad, bad_rows="set_aside")
    assert kept.summary == value().summary
    assert len(kept.rejected) == 1


def test_codes_can_be_mapped():
    coded = PEOPLE.assign(**{"Member Status": [1, 2, 3, 4, 5]})
    words = ["active", "deferred", "retired", "disabled", "survivor"]
    assert value(coded, statuses=dict(zip("12345", words, strict=True))).summary == value().summary


def test_each_status_has_its_own_mortality():
    own = {"scaling": 2, "set_back": -4, "minimum_rate": 0.03}
    world = WORLD.replace(mortality=WORLD.mortality.replace(disabled=own, deferred={"scaling": 3}))
    members, usual = value(world=world).members, value().members
    ages = np.arange(55, 131)
    dying = 1 - np.exp(-2 * 3e-6 * 1.12 ** (ages + 4) * 0.12 / np.log(1.12))
    alive = np.append(1, np.cumprod(1 - np.maximum(dying, 0.03)))
    months = np.arange(12 * len(ages)) / 12
    disabled = np.interp(months, np.arange(len(alive)), alive) @ 1.05**-months / 12
    assert members.pvfb[3] == pytest.approx(18_000 * disabled, rel=1e-9)
    assert members.pvfb[1] < usual.pvfb[1]
    assert_allclose(members.pvfb[[0, 2, 4]], usual.pvfb[[0, 2, 4]], rtol=1e-12)


def exits(career, **rules):
    plan = ps.FinalSalary(accrual_rate=0.02, eligibility=[{"age": 60}, {"points": 80}], **rules)
    world = ps.Assumptions(career=career, rates={"interest_rate": 0.05}, annuity={"factor": 12})
    member = ps.Member(age=50, service=21, retirement_age=65, salary=1, sex="female")
    return ps.valuation({"db": plan}, member=member, assumptions=world).exits


def test_rates_by_the_years_from_an_unreduced_pension():
    # Age plus service reaches 80 after four and a half years, and so at 55.
    before = {"years_before": [[1, 0.1], [2, 0], [5, 0.2]], "select": 0.5, "select_years": 10}
    found = exits({"withdrawal": before, "retirement": {"years_after": [[0, 0.5], [1, 0]]}})
    assert list(found.age) == [51, 55, 55, 65]
    assert_allclose(found.chance, [0.2, 0.08, 0.36, 0.36])
    assert list(found.start_age) == [58, 55, 55, 65]


def test_rates_by_plan_and_sex():
    rates = {"by_plan": {"db": {"male": 0.3, "female": 0.1}}}
    assert row(exits({"withdrawal": rates}), age=51).chance == pytest.approx(0.1)
    with pytest.raises(ps.InputError, match=r"career.withdrawal.by_plan.db: is required"):
        exits({"withdrawal": {"by_plan": {"other": 0.1}}})
    with pytest.raises(ps.InputError, match=r"career.disability.male: is required"):
        exits({"disability": {"female": 0.1}})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"world": WORLD.replace(spouse=None)}, "spouse: is required"),
        ({"world": WORLD.replace(career={"job_moves": 0.1})}, "career.job_moves"),
        ({"world": WORLD.replace(annuity={"factor": 12})}, "annuity.factor"),
        ({"census": PEOPLE.drop(columns="Tier")}, "census.plan: is required"),
        ({"census": PEOPLE.drop(columns="Monthly Benefit")}, "known to hold their pensions"),
        ({"plans": PLANS | {"new": ps.DefinedContribution(contribution_rate=0.1)}}, "plans.new"),
    ],
)
def test_what_cannot_be_valued_is_refused(keys, message):
    with pytest.raises(ps.InputError, match=message):
        value(**keys)


@pytest.mark.parametrize(("seed", "served"), [(1, 1), (0, [0, 1, 1, 0]), (3, [0, 1, 1, 0])])
def test_the_order_and_the_company_of_members_change_no_bit(case, seed, served):
    drawn = case(seed)
    drawn.census = drawn.census.replace(
        data=drawn.census.data.assign(service=drawn.census.data.service * served)
    )
    rows, keys = drawn.census.data, {"plans": {"db": drawn.plan}, "world": drawn.assumptions}
    whole = value(drawn.census, **keys).members
    part = value(drawn.census.replace(data=rows.iloc[[3, 0]]), **keys).members
    for name in ("pvfb", "accrued_liability", "normal_cost"):
        assert list(part[name]) == list(whole[name][[3, 0]])


@pytest.mark.parametrize(
    ("pay", "rises"),
    [
        ({"growth": {"from_service": [[0, 0.1], [5, 0.02]]}}, [1.1, 1.1, 1.02]),
        ({"drift": 0.03}, [np.exp(0.03)] * 3),
    ],
)
def test_last_years_pay_gets_the_latest_raise(pay, rises):
    rows = pd.DataFrame({"age": [30, 40.5, 50], "service": [1, 5.5, 6], "salary": 50_000.0})
    world = WORLD.replace(pay=pay)
    found = value(rows, world=world, salary_year="last", sex="male", plan="old")
    stated = value(rows.assign(salary=rows.salary * rises), world=world, sex="male", plan="old")
    assert found.summary == pytest.approx(stated.summary, rel=1e-12)


def test_amounts_may_be_the_totals_of_a_row():
    each = PEOPLE.assign(Count=[3, 2, 5, 0, 7])
    totals = each.assign(
        **{name: each[name] * each.Count for name in ("Salary", "Monthly Benefit")}
    )
    totals.loc[3, "Monthly Benefit"] = 0
    assert value(totals, amounts_for="row").summary == pytest.approx(value(each).summary)
    named = totals.rename(columns={"Salary": "Total Pay"})
    notes = value(named, columns={"salary": "Total Pay"}).notes
    assert any("amounts_for" in note for note in notes)


def test_explain_shows_the_exits_that_a_valuation_prices(case):
    made = case(3)
    member = ps.Member(age=52.3, service=20, retirement_age=65, salary=70_000, sex="male")
    plans = {"db": made.plan.replace(eligibility=[{"age": 55, "factor": 0.7}, {"age": 62}])}
    inputs = {"member": member, "assumptions": made.assumptions}
    shown = ps.explain(plans, engine={"paths": 200}, **inputs)
    assert shown.exits.value.sum() == pytest.approx(ps.valuation(plans, **inputs).summary["pvfb"])
    assert shown.exits.chance.sum() == pytest.approx(1)
    assert any("the same date" in note for note in shown.notes)
