"""The recomputed values of docs/validation/plan-change.md, each to its last digit."""

import math

import pytest

import pensionsim as ps
from support import example_script, row, shared

paper = example_script("plan_change_tables")


def holds(got, shown, scale=100):
    """Check numbers against their printed forms, to one unit of the last digit."""
    for value, text in zip(got, shown.split(), strict=True):
        if text == "none":
            assert math.isnan(value)
        else:
            unit = 10.0 ** -len(text.partition(".")[2])
            assert value * scale == pytest.approx(float(text), abs=unit)


def test_adequate_rates():
    rows = paper.adequacy().adequacy
    holds(rows.traditional_rate, "1.392434 9.268412 9.268412 8.585140 8.585140")
    holds(rows.rate, "1.392434 9.663 9.699 12.227 12.474")
    holds(rows.peak_rate[[0, 3, 4]], "none 20.52 20.01")
    holds(rows.peak_certainty_equivalent[3:], "47.81 46.61")
    holds(rows.upper_rate[3:], "28.82 27.54")
    holds(rows.cost[:1], "9.268")
    holds(paper.adequacy(25).adequacy.traditional_rate[:2], "1.044325 6.077574")


def test_the_peak_moves_with_withdrawal():
    peaks = [paper.adequacy(age, paper.LEAVING).adequacy.peak_rate[3] for age in (25, 35)]
    holds(peaks, "14.26 15.68")


def test_scores_at_the_printed_rates_and_the_cost_from_year_start():
    rates = dict(zip(list(paper.DESIGNS)[1:], (0.0964, 0.0969, 0.1243, 0.1287), strict=True))
    plans = {name: paper.DESIGNS[name].replace(contribution_rate=rates[name]) for name in rates}
    rows = ps.adequacy(
        plans | {"db": paper.DESIGNS["db"]},
        target=0.4,
        member=paper.member(35, 35),
        assumptions=paper.STAYING,
        preferences=paper.UTILITY,
        valuation_rate=0.07,
        cost_timing="year_start",
    ).adequacy
    holds(rows.stated_certainty_equivalent, "39.91 39.96 40.38 40.68 none")
    holds(rows.cost[4:], "8.662")


def test_a_freeze_and_its_makeups():
    rows = paper.freeze()
    first = rows.iloc[0]
    holds(rows.rate, "13.641436 13.641 12.998 12.998")
    holds(rows.sd_after, "8.364 9.12 18.41 18.89")
    holds(rows.makeup, "5110 6085 none none", 1)
    holds(first[["certainty_equivalent_after", "mean_made_whole"]], "38.601 41.602")
    holds(first[["sd_made_whole"]], "8.949")
    holds(first[["bond_makeup", "value_before"]], "5534 158194", 1)
    assert "no make-up is enough" in rows.note.iloc[2]


@pytest.mark.parametrize(
    ("age", "scores", "staying", "makeup"),
    [
        (25, "5.59 12.20 4.84 11.44 13.41 10.54", "40.00", "-11570"),
        (35, "25.64 16.40 22.95 21.26 11.52 19.93", "28.90", "12670"),
        (45, "35.28 10.08 33.25 21.86 5.24 21.31", "23.65", "101271"),
    ],
)
def test_a_freeze_with_withdrawal(age, scores, staying, makeup):
    found = paper.freeze_with_withdrawal(age).members
    holds(found[paper.SCORES].iloc[0], scores)
    holds(found.mean_if_staying_after, staying)
    holds(found.makeup, makeup, 1)


def test_value_by_age_and_the_break_even_age():
    result = paper.freeze_with_withdrawal(35)
    for plan, age, shown in [
        ("before", 26, "6.94 13.30 5.97"),
        ("before", 54, "39.60 2.77 39.35"),
        ("after", 35, "32.36 16.30 29.70"),
        ("after", 45, "38.21 13.97 34.31"),
        ("after", 56, "40.00 10.10 36.18"),
        ("after", 62, "40.00 6.07 38.06"),
        ("after", 65, "40.00 0.00 40.00"),
    ]:
        holds(row(result.by_age, plan=plan, age=age)[["mean", "sd", "certainty_equivalent"]], shown)
    assert result.summary["break_even_age"] == 47
    assert result.summary["traditional_break_even_age"] == 65
    completed = paper.STAYING.replace(career={"withdrawal": paper.WITHDRAWAL})
    assert paper.freeze_with_withdrawal(35, completed).summary["break_even_age"] == 48


@pytest.mark.parametrize(
    ("age", "hired", "scores", "makeups"),
    [
        (25, 25, "18.82 22.06 16.38 21.70 39.01 14.09", "5329 7177"),
        (35, 35, "30.59 18.96 27.00 33.28 32.58 22.66", "14436 none"),
        (45, 45, "22.33 8.62 20.84 23.48 14.87 19.06", "6996 10275"),
        (35, 25, "53.25 26.82 46.05 55.93 41.48 38.73", "46167 none"),
        (45, 25, "62.88 22.99 52.31 64.03 29.55 46.56", "86015 none"),
    ],
)
def test_a_move_into_stock(age, hired, scores, makeups):
    found = [paper.move_to_stock(age, hired, fund).iloc[0] for fund in ("diversified", "stock")]
    holds(found[0][paper.SCORES], scores)
    holds([each.makeup for each in found], makeups, 1)


def test_pay_risk_fractional_ages_and_a_makeup_paid_now():
    plans = paper.traditional_plans(35)
    old, new = plans["db"], plans["money_purchase"].replace(contribution_rate=0.1364)
    who = paper.member(45, 35, salary=50_000)
    risky = paper.STAYING.replace(pay={"raises": [(0.015, 0.5), (0.075, 0.5)]})
    found = paper.change(old, new, who, risky).members.iloc[0]
    holds(
        found[["mean_before", "sd_before", "mean_after", "sd_after"]], "40.032 0.834 40.378 9.105"
    )
    holds([found.makeup], "4770", 1)

    leaving = paper.STAYING.replace(career={"withdrawal": paper.WITHDRAWAL})
    later = who.replace(age=45.5, balance=10_000, balance_fund="diversified")
    found = paper.change(old, new, later, leaving, makeup_timing="now").members.iloc[0]
    holds(found[["certainty_equivalent_before", "certainty_equivalent_after"]], "35.143 34.963")
    holds([found.makeup], "639", 1)

    new = new.replace(contribution_rate=0.13641436)
    now = paper.change(old, new, who, paper.STAYING, makeup_timing="now")
    holds(now.members.makeup, "4778", 1)


def test_an_hr_export():
    result = ps.load(shared("scenarios/census.toml")).run()
    assert (result.summary["members"], result.summary["losers"]) == (1233, 721)
    assert result.summary["total_makeup"] == pytest.approx(32_095_599, abs=5)
    assert row(result.groups, Department="Sales").losers == 200
    assert row(result.members, id="2").makeup == pytest.approx(35_277.29, abs=0.01)
