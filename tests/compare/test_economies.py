"""Correlated funds, bootstrapped histories and the user's own scenarios."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pensionsim as ps
from pensionsim.files.formats.series import read_history, read_matrix
from support import shared

RETURNS = np.random.default_rng(0).normal(0.05, 0.1, (50, 6))


def lump_sum(funds, years=6, invest=None, engine=None, **world):
    """What 1 grows to."""
    plan = ps.DefinedContribution(single_premium=1, invest=invest or {"f": 1})
    return ps.compare(
        {"dc": plan},
        member={"age": 65 - years, "retirement_age": 65},
        assumptions={"funds": funds, **world},
        engine=engine or {},
    ).plans.iloc[0]


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_three_correlated_funds_make_a_lognormal_portfolio(method):
    matrix = np.array([[1, 0.6, -0.4], [0.6, 1, 0.2], [-0.4, 0.2, 1]])
    shares, volatilities = np.array([0.5, 0.3, 0.2]), np.array([0.2, 0.15, 0.1])
    funds = {
        name: {"drift": 0.04, "volatility": v} for name, v in zip("abc", volatilities, strict=True)
    }
    funds["a"]["correlations"], funds["c"]["correlations"] = {"b": 0.6, "c": -0.4}, {"b": 0.2}
    got = lump_sum(funds, invest=dict(zip("abc", shares, strict=True)), engine={"method": method})
    variance = 6 * (shares * volatilities) @ matrix @ (shares * volatilities)
    assert got.sd == pytest.approx(
        np.exp(0.24) * np.sqrt(np.expm1(variance)), abs=4 * got.sd_error + 1e-12
    )


def test_impossible_correlations_are_refused():
    funds = {name: {"drift": 0.04, "volatility": 0.1} for name in "abf"}
    funds["a"]["correlations"], funds["b"]["correlations"] = {"b": 0.9, "f": 0.9}, {"f": -0.9}
    with pytest.raises(ps.InputError, match=r"funds\.f\.correlations: no set of funds"):
        lump_sum(funds)


def test_the_bootstrap_has_the_moments_of_its_circular_blocks():
    quarterly = np.random.default_rng(1).normal(0.01, 0.08, 24)
    blocks = [np.array([np.roll(1 + quarterly, -s)[:n].prod() for s in range(24)]) for n in (8, 4)]
    mean, square = (np.mean(blocks[0] ** p) ** 2 * np.mean(blocks[1] ** p) for p in (1, 2))
    got = lump_sum({"f": {"history": {"values": quarterly, "per_year": 4, "block_years": 2}}}, 5)
    assert got["mean"] == pytest.approx(mean, abs=4 * got.mean_error)
    assert got.sd == pytest.approx(np.sqrt(square - mean**2), abs=4 * got.sd_error)


def test_histories_are_replayed_from_the_same_dates(tmp_path):
    swings = np.random.default_rng(2).uniform(-0.2, 0.2, 12).round(4)
    pd.DataFrame({"Year": range(2000, 2012), "Return": 0.03 + swings}).to_csv(
        tmp_path / "a.csv", index=False
    )
    later = pd.DataFrame(
        {"year": range(2003, 2012), "return": [f"{3 - 100 * s:.2f}%" for s in swings[3:]]}
    )
    later[::-1].to_csv(tmp_path / "b.csv", index=False)
    got = lump_sum(
        {n: {"history": tmp_path / f"{n}.csv"} for n in "ab"}, invest={"a": 0.5, "b": 0.5}
    )
    assert (got["mean"], got.sd) == pytest.approx((1.03**6, 0), abs=1e-12)


def test_a_gap_in_a_history_is_refused(tmp_path):
    (tmp_path / "h.csv").write_text("month,price\n2020-01,1\n2020-02,2\n2020-03,2\n2020-05,3\n")
    with pytest.raises(ps.InputError, match="line 5: 2020-05-01 follows 2020-03-01"):
        lump_sum({"f": {"history": tmp_path / "h.csv"}})


def test_the_sp500_history():
    path = shared("samples/sp500_monthly_1871_2026.csv")
    with pytest.warns(ps.AccuracyWarning, match="last 36 rows have no dividend"):
        past = read_history(ps.ReturnHistory(file=path))
    assert (past.per_year, len(past.returns) + 1 + 36) == (12, 1866)
    assert past.dates[-1] == np.datetime64("2023-06-01")
    assert 4.44 * np.prod(
        1 + past.returns[past.dates <= np.datetime64("2000-01-01")]
    ) == pytest.approx(1425.59)
    raw = pd.read_csv(path).set_index("Date")["1989-12-01":"1999-12-01"]
    decade = ((raw.SP500 + raw.Dividend / 12) / raw.SP500.shift()).prod()
    history = {"file": path, "start": "1990-01-01", "end": "1999-12-31", "block_years": 10}
    with pytest.warns(ps.AccuracyWarning):
        assert lump_sum({"f": {"history": history}}, 10)["mean"] == pytest.approx(decade)


@pytest.mark.parametrize(
    "scenarios",
    [
        RETURNS,
        {"values": np.log1p(RETURNS), "holds": "log_returns"},
        {"values": np.cumprod(np.insert(1 + RETURNS, 0, 100, axis=1), axis=1), "holds": "index"},
        {"values": np.repeat((1 + RETURNS) ** 0.25 - 1, 4, axis=1), "per_year": 4},
    ],
    ids=["returns", "logs", "index", "quarterly"],
)
def test_a_scenario_set_is_used_path_for_path(scenarios):
    got, growth = lump_sum({"f": {"scenarios": scenarios}}), (1 + RETURNS).prod(axis=1)
    assert_allclose(
        got[["mean", "mean_error"]].astype(float), [growth.mean(), growth.std(ddof=1) / 50**0.5]
    )


@pytest.mark.parametrize(
    "save",
    [
        lambda frame, path: frame.to_csv(path, header=False, index=False),
        lambda frame, path: frame.to_csv(path, sep=";", decimal=","),
        lambda frame, path: frame.add_prefix("Year ").add_prefix("s", axis=0).to_csv(path),
        lambda frame, path: frame.to_excel(path.with_suffix(".xlsx"), header=False, index=False),
        lambda frame, path: frame.add_prefix("y").to_parquet(path.with_suffix(".parquet")),
    ],
    ids=["bare", "numbered", "labelled", "workbook", "parquet"],
)
def test_a_scenario_file(save, tmp_path):
    save(pd.DataFrame(RETURNS), tmp_path / "set.csv")
    got = lump_sum({"f": {"scenarios": next(tmp_path.iterdir())}})
    assert got["mean"] == pytest.approx((1 + RETURNS).prod(axis=1).mean(), rel=1e-12)


@pytest.mark.parametrize(
    ("text", "where"),
    [
        ("1.0,0.1,0.2\n2.0,0.3,0.4\n", {}),
        ("scenario,y1,y2\n3,0.1,0.2\n1,0.3,0.4\n", {}),
        ("y1,y2,Path\n0.1,0.2,1\n0.3,0.4,2\n", {}),
        ("trial,12,24\na,0.1,0.2\nb,0.3,0.4\n", {}),
        ("Seed,7\n,y1,y2\na,0.1,0.2\nb,0.3,0.4\nMean,0.2,0.3\nSource: ours\n", {}),
        (",Fund,y1,y2\n0,1,0.1,0.2\n1,2,0.5,0.5\n2,1,0.3,0.4\n", {"fund": 1}),
    ],
)
def test_labels_and_averages_are_not_taken_for_returns(text, where, tmp_path):
    (tmp_path / "set.csv").write_text(text)
    matrix = read_matrix(ps.ScenarioSet(file=tmp_path / "set.csv", where=where))
    assert matrix.tolist() == [[0.1, 0.2], [0.3, 0.4]]


def test_the_index_of_a_frame_is_not_taken_for_returns(tmp_path):
    pd.DataFrame(RETURNS[:3], index=[0, 2, 1]).add_prefix("y").to_parquet(tmp_path / "set")
    assert_allclose(read_matrix(ps.ScenarioSet(file=tmp_path / "set")), RETURNS[:3])


@pytest.mark.parametrize("line", [1, 3])
def test_a_first_or_last_path_that_is_cut_short_is_refused(line, tmp_path):
    lines = ["0.1,0.2" if each == line else "0.1,0.2,0.3" for each in (1, 2, 3)]
    (tmp_path / "set.csv").write_text("\n".join(lines))
    with pytest.raises(ps.InputError, match=f"line {line}, column 'C'"):
        read_matrix(ps.ScenarioSet(file=tmp_path / "set.csv"))


def test_pay_and_funds_share_their_rows():
    """Pay that follows the fund makes every contribution grow to the same share of final pay."""
    result = ps.compare(
        {"dc": ps.DefinedContribution(contribution_rate=0.1, timing="year_start", invest={"f": 1})},
        member={"age": 59, "retirement_age": 65, "salary": 100},
        assumptions={"pay": {"scenarios": RETURNS}, "funds": {"f": {"scenarios": RETURNS}}},
    )
    assert result.plans["mean"][0] == pytest.approx(60 * (1 + RETURNS).prod(axis=1).mean())
    assert result.summary["paths"] == 50


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"years": 7}, "covers 6 years"),
        ({"engine": {"paths": 51}}, "at most the 50 paths"),
        ({"engine": {"sampling": "sobol"}}, 'must be "random"'),
        ({"pay": {"scenarios": RETURNS[:9]}}, "has 50 paths, but pay.scenarios has 9"),
        ({"funds": {"f": {"scenarios": RETURNS * 100}}}, "path 1, period 1 .* percent"),
        ({"funds": {"f": {"scenarios": RETURNS, "drift": 0.1}}}, "drift: does not apply"),
        ({"funds": {"f": {"scenarios": [[0.1, float("nan")]]}}}, "finite"),
    ],
)
def test_scenario_sets_that_do_not_fit_are_refused(changes, message):
    with pytest.raises(ps.InputError, match=message):
        lump_sum(**{"funds": {"f": {"scenarios": RETURNS}}} | changes)


def test_rate_scenarios_grow_cash_and_price_the_annuity_on_each_path():
    rates = RETURNS / 5
    result = ps.compare(
        {"cash": ps.DefinedContribution(single_premium=1), "db": ps.FinalSalary(accrual_rate=0.2)},
        member={"age": 60, "retirement_age": 65, "salary": 1},
        assumptions={"rates": {"scenarios": rates}, "annuity": {"timing": "advance", "years": 20}},
    )
    annuities = ((1 + rates[:, 5:]) ** -np.arange(20.0)).sum(axis=1)
    assert_allclose(
        result.plans["mean"], [(1 + rates[:, :5]).prod(axis=1).mean(), annuities.mean()]
    )
