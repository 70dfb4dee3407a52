import pytest

import pensionsim as ps
from pensionsim.report.cells import PrintedColumn, fitted
from pensionsim.report.charts import charts
from pensionsim.report.exhibits import exhibits


def shown(result, name):
    return next(each for each in exhibits(result) if each.name == name)


@pytest.fixture(scope="module")
def tiers(county):
    return ps.load(county / "tiers.toml", {"engine.paths": 500}).run()


def test_a_runner_up_within_twice_its_error_is_too_close_to_call(tiers):
    rows = tiers.members.query("preference == 'cautious'")
    runners_up = rows.sort_values("gap").groupby("id").nth(1)
    close = (runners_up.gap <= 2 * runners_up.gap_error).sum()
    totals = tiers.totals.query("preference == 'cautious'")
    assert {*totals.too_close} == {close} != {0}
    assert totals.best_for.sum() == 60 - close
    assert f"for {close} it is too close to call." in tiers.conclusion
    assert " for 0" not in tiers.conclusion


def test_a_census_has_its_plans_side_by_side_and_whole_members(tiers):
    bands = shown(tiers, "age_bands").columns
    assert list(bands)[:4] == ["age_band", "preference", "best_for db", "best_for dc"]
    counts = tiers.age_bands.query("plan == 'dc'").sort_values(
        "preference", ascending=False, kind="stable"
    )
    assert bands["best_for dc"].cells == [f"{each:.0f}" for each in counts.best_for]
    members = shown(tiers, "members").columns
    assert (len({*members["id"].cells}), len(members["id"].cells)) == (15, 30)
    last = tiers.members.iloc[15 * 6 - 1]
    cell = members["certainty_equivalent cash_balance"].cells[-1]
    assert cell.startswith(f"{last.certainty_equivalent:.2%}")


def test_a_members_results_come_first_and_a_negative_makeup_is_explained(workforce):
    for before, after in (("db", "dc"), ("dc", "db")):
        change = ps.plan_change(**workforce(20, ["North"]), before=before, after=after)
        members = shown(change, "members")
        assert list(members.columns)[:2] == ["id", "makeup"]
        assert ("negative" in " ".join(members.remarks)) == (after == "db")


def test_a_wide_table_is_split_evenly():
    columns = [PrintedColumn(f"c{at}", [f"{row:08}" for row in range(12)], True) for at in range(8)]
    assert [len(part) for part in fitted(columns, 80)] == [5, 4]


def test_a_sensitivity_to_a_rate_is_per_percentage_point(starter):
    result = starter("liability")
    slope = shown(result, "sensitivities").columns["slope"].cells[0]
    assert slope.startswith(f"{result.sensitivities.slope[0] / 100:,.0f}")
    assert shown(result, "by_age").title.endswith("if the member stays")
    assert charts(result)[0].title.endswith("if the member stays")


def test_a_note_stands_in_the_cell_that_it_explains(starter):
    cohorts = shown(starter("exit_option"), "cohorts").columns
    assert "note" not in cohorts
    assert cohorts["upper"].cells[-1] == "note 1"


def test_a_thinned_bargain_keeps_equal_power(starter):
    assert shown(starter("bargain"), "mix").columns["employer_weight"].cells.count("50%") == 2


def test_a_sweep_leaves_out_what_repeats_an_input():
    result = ps.sweep(
        ps.compare,
        {"plans.cb.contribution_rate": [0.06, 0.1]},
        plans={"cb": ps.CashBalance(contribution_rate=0.08, crediting_rate=0.04)},
        member=ps.Member(age=60, retirement_age=65, salary=50_000),
        assumptions=ps.Assumptions(pay=ps.Pay(growth=0.03)),
    )
    assert "contribution_rate" in result.sweep
    assert "contribution_rate" not in [*shown(result, "sweep").columns, *result.charts]
    assert charts(result)[0].title == "Average benefit at retirement, by contribution rate (cb)"
