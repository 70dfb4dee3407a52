import json
import runpy

import pytest
from numpy.testing import assert_allclose

import pensionsim as ps
from support import ROOT, row

STARTER = ROOT / "python" / "pensionsim" / "examples" / "bargain.toml"
CASES = runpy.run_path(str(ROOT / "examples" / "bargain_tables.py"))["CASES"]
WEIGHTS = [0, 0.1, 0.2, 0.4, 0.5, 0.6]

# Independently recomputed: the employer's value at share 0 and the worker's at 0 and 1; the
# additive shares at WEIGHTS; Nash's at 0.1, 0.2 and 0.4.
FIXED_CREDITING = """
base                    | .29559  .80258  .83966  1 .833 .624 .187 0 0           .490 .155 0
crediting 0.5% lower    | .36763  .75057  .83966  1 .928 .815 .497 .300 .092     .751 .520 .118
crediting 0.5% higher   | .22007  .84645  .83966  .218 .043 0 0 0 0              0 0 0
target -1%              | .29559  .86091  .89206  1 .816 .571 .052 0 0           .397 0 0
target +1%              | .29559  .70326  .69123  .718 .718 .633 .330 .174 .027  .564 .330 .009
employer curvature 0.3  | 1.73987 2.01598 2.10913 1 .476 .048 0 0 0              .332 0 0
worker curvature 0.3    | .74248  2.86240 3.07169 1 .938 .842 .567 .385 .170     .638 .345 0
participation 60%       | .29559  .80258  .83024  1 .785 .518 .001 0 0           .378 0 0
participation 80%       | .29559  .80258  .83828  .921 .859 .687 .312 .120 0     .560 .265 0
volatilities 5% and 20% | .09177  .80258  .76351  .729 .724 .670 .528 .437 .326  .410 .190 0
10 years                | .17724  .70216  .75023  1 .919 .811 .539 .374 .189     .604 .329 0
25 years                | .48749  .96612  .98196  1 .415 .025 0 0 0              .080 0 0
annual premiums         | .18799  .70133  .74250  1 .920 .796 .456 .247 .025     .574 .244 0
published guarantee     | .29559  .80258  .84329  1 .855 .661 .226 .013 0        .523 .187 0
"""
# The same, but the worker's second value is at share 0.5.
PAR_YIELD_CREDITING = """
par yield, price of risk -0.30 | .2230 .6139 .8135  .98 .86 .80 .64 .58 .52  .72 .58 .42
par yield                      | .1931 .6641 .8242  .88 .82 .78 .62 .56 .48  .62 .52 .38
par yield, price of risk -0.15 | .1577 .7148 .8362  .82 .78 .68 .54 .52 .46  .54 .46 .34
"""


def parsed(text):
    lines = (line.split("|") for line in text.strip().splitlines())
    return [
        pytest.param(name.strip(), [*map(float, rest.split())], id=name.strip())
        for name, rest in lines
    ]


def run(changes):
    return ps.load(STARTER, {"bargain.employer_weights": WEIGHTS, **changes}).run()


def figures(result, share):
    values, mix = result.tables["values"], result.mix
    ends = [
        row(values, share=0).employer,
        row(values, share=0).worker,
        row(values, share=share).worker,
    ]
    nash = [row(mix, rule="nash", employer_weight=weight).share for weight in (0.1, 0.2, 0.4)]
    return ends, [*mix[mix.rule == "additive"].share, *nash]


@pytest.mark.parametrize(("case", "expected"), parsed(FIXED_CREDITING))
def test_fixed_crediting_gives_the_recomputed_values_without_noise(case, expected):
    result = run(CASES[case] | {"engine.method": "exact"})
    values, shares = figures(result, 1)
    assert_allclose(values, expected[:3], atol=5e-5)
    assert_allclose(shares, expected[3:], atol=0.003)


@pytest.mark.parametrize(("case", "expected"), parsed(PAR_YIELD_CREDITING))
def test_par_yield_crediting_gives_the_recomputed_values(case, expected):
    result = run(CASES[case] | {"engine.steps_per_year": 1})
    values, shares = figures(result, 0.5)
    assert result.method == "importance sampling"
    assert_allclose(values, expected[:3], atol=0.002)
    assert_allclose(shares, expected[3:], atol=0.05)


def test_swapping_the_plans_mirrors_the_shares():
    swapped = run({"bargain.between": ["cb", "dc"]})
    assert_allclose(swapped.mix.share, 1 - run({}).mix.share, atol=3e-4)


def test_nash_is_undefined_when_the_employer_can_only_lose():
    result = run({"funds.unit.volatility": 0.25})
    rows = {(r["rule"], r["employer_weight"]): r for r in result.to_dict()["tables"]["mix"]}
    assert rows["nash", 0.5]["share"] is None
    assert "undefined" in rows["nash", 0.5]["note"]
    assert rows["nash", 0]["share"] == rows["additive", 0.5]["share"] == 1
    assert "undefined" in result.conclusion


def test_an_infinite_value_is_missing_with_its_reason():
    changes = {
        "preferences.employer.curvature": 0.88,
        "funds.unit.volatility": 0.2,
        "member.age": 40,
    }
    result = run(changes).to_dict()
    json.dumps(result, allow_nan=False)
    first = result["tables"]["values"][0]
    assert (first["employer"], first["worker"]) == (None, pytest.approx(0.96612, abs=5e-5))
    assert "infinite" in first["note"]
    assert [each["share"] for each in result["tables"]["mix"][:2]] == [1, None]


def test_no_fair_guarantee_is_an_answer():
    result = run({"plans.dc.participation": 1})
    assert "No guaranteed_rate makes dc fair" in result.conclusion
    assert result.mix.share.isna().all()
    for name, table in run({}).tables.items():
        assert list(result.tables[name].columns) == list(table.columns)


@pytest.mark.parametrize(("between", "share"), [(["dc", "cb"], 0), (["cb", "dc"], 1)])
def test_the_plan_that_needs_no_fair_guarantee_keeps_its_figures(between, share):
    fair = run({"bargain.between": between})
    unfair = run({"bargain.between": between, "plans.dc.participation": 1})
    for table, where in (("values", {"share": share}), ("plans", {"plan": "cb"})):
        ours, theirs = (row(result.tables[table], **where) for result in (unfair, fair))
        figures = [name for name, value in theirs.dropna().items() if isinstance(value, float)]
        assert list(ours[figures]) == pytest.approx(list(theirs[figures]))
    assert unfair.tables["values"].worker.notna().sum() == 1


def test_a_benefit_that_just_meets_the_target_is_worth_nothing():
    changes = CASES["annual premiums"] | {
        "plans.cb.crediting_rate": 0.013,
        "bargain.worker_target_rate": 0.013,
    }
    assert row(run(changes).tables["values"], share=0).worker == 0


def test_a_share_of_level_pay_is_an_annual_premium():
    changes = {f"plans.{plan}.single_premium": None for plan in ("dc", "cb")}
    changes |= {f"plans.{plan}.contribution_rate": 0.1 for plan in ("dc", "cb")}
    result = run(changes | {"member.salary": 10 / 15})
    assert_allclose(figures(result, 1)[0], [0.18799, 0.70133, 0.74250], atol=5e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bargain.between": ["dc", "db"]}, "bargain.between: unknown plan"),
        ({"bargain.worker": "member"}, "bargain.worker: unknown preference"),
        ({"bargain.employer_weights": [2]}, "bargain.employer_weights: must be"),
        ({"preferences.worker": {"kind": "power", "risk_aversion": 2}}, 'must be "prospect"'),
        ({"member.balance": 5}, "member.balance: must be 0"),
        ({"plans.cb": {"kind": "final_salary", "accrual_rate": 0.01}}, "pay out an account"),
        (CASES["par yield"] | {"engine.method": "exact"}, "no answer for the employer"),
    ],
)
def test_bad_input_is_refused_by_its_key(changes, message):
    with pytest.raises(ps.InputError, match=message):
        run(changes)
