"""Yield curves and histories of returns, laid out as their publishers have them."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pensionsim as ps
from pensionsim.files.formats.series import read_history, read_matrix
from pensionsim.files.parsed import keeping_file_notes
from pensionsim.inputs.assumptions.curves import FileCurve

ZERO = {"quotes": "zero", "compounding": "annual", "unit": "percent"}
MONTHS = pd.date_range("2015-01-01", periods=14, freq="MS")


def history(path, **keys):
    with keeping_file_notes() as notes:
        past = read_history(ps.ReturnHistory(file=path, **keys))
    return past, " ".join(notes)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Date,ZC_6M,ZC_1Y,ZC_10Y\n2025-03-04,3,4,5\n", {}),
        ("observation_date,DGS6MO,DGS1,DGS10\n2025-03-03,.,,\n2025-03-04,3,4,5\n", {}),
        ("Maturity,,,\nyears:,0.5,1,10\n\nRefresh,#VALUE!,,\n04 Mar 25,3,4,5\n", {}),
        ("Key,Meaning\nZ,Yield\n\nDate,a,b,Z0.5,Z1,Z10\n2025-03-04,0,0,3,4,5\n", {}),
        ("months:,6,12,120\n03 Mar 25,,,\n04 Mar 25,3,4,5\n", {}),
        (",2024,2025,\nMaturity,Dec,Feb,Mar\n0.5,1,1,3\n1,1,1,4\n10,1,1,5\n", {}),
        ("Term,2025-03-03,2025-03-04\n6 Mo,1,3\n1 Yr,1,4\n10 Yr,1,5\n", {}),
        ("Date,Term (months),Yield\n2025-03,6,3\n2025-03,12,4\n2025-03,120,5\n2025-04,6,1\n", {}),
        (
            "Date,FWD1,FWD10,ZERO0.5,ZERO01,ZERO10\n2025-03-04,1,1,3,4,5\n",
            {"columns": {"rate": "ZERO10"}},
        ),
    ],
    ids=range(9),
)
def test_layouts_of_one_curve(saved, text, keys):
    yields = FileCurve(file=saved(text), date="2025-03-04", **ZERO, **keys).yields
    assert (yields.years, yields.rates) == ((0.5, 1, 10), (0.03, 0.04, 0.05))


def test_parameters_above_the_terms_and_an_empty_first_column(saved):
    rows = [
        ["", "Main menu", "Euro", "Austria", "Belgium", "United Kingdom"],
        ["", "", "EUR_1", "AT_1", "BE_1", "UK_1"],
        ["", "Coupon_freq", 1, 1, 1, 1],
        ["", "UFR", 3.3, 3.3, 3.3, 3.3],
        ["", 1, 0.03, 0.03, 0.03, 0.04],
        ["", 2, 0.02, 0.02, 0.02, 0.05],
    ]
    yields = FileCurve(file=saved(no_VA=rows, with_VA=rows), currency="GBP").yields
    assert (yields.years, yields.rates, yields.quotes) == ((1, 2), (0.04, 0.05), "zero")
    assert "not from 'with_VA'" in " ".join(yields.notes)


def test_a_known_layout_has_its_own_date_order(saved):
    text = "Date,3 Mo,6 Mo,1 Yr,2 Yr,3 Yr\n06/10/2026,4,4,4,4,4\n06/09/2026,3,3,3,3,3\n"
    yields = FileCurve(file=saved(text), date="2026-06-10").yields
    assert (yields.rates[0], yields.quotes) == (0.04, "par")
    (note,) = FileCurve(file=saved(text), date="2026-06-10", quotes="zero").yields.notes
    assert "its layout is that of par rates" in note


def test_no_set_of_terms_and_no_forward_curve_is_taken_on_a_guess(saved):
    with pytest.raises(ps.InputError, match="several sets of terms, which start at 'A1' and 'B1'"):
        FileCurve(file=saved("Date,A1,A2,B1,B2\n2025-03-04,1,2,3,4\n"), **ZERO)
    rows = [["years:", 1, 2], [date(2025, 3, 4), 3, 4]]
    with pytest.raises(ps.InputError, match="seems to hold forward rates"):
        FileCurve(file=saved(**{"fwd curve": rows, "spot curve": rows}), **ZERO)


@pytest.mark.parametrize(
    "write",
    [
        *(lambda day, form=f: day.strftime(form) for f in ("%Y%m", "%Y-%m", "%YM%m", "%Y %b")),
        *(lambda day, form=f: day.strftime(form) for f in ("%b-%y", "%b %Y", "%Y.%m")),
        *(lambda day, form=f: day.strftime(form) for f in ("%m/%d/%Y", "%d/%m/%Y")),
        lambda day: f"{day.year + day.month / 100:g}",
        lambda day: f"{day.year + (day.month - 0.5) / 12:.2f}",
        lambda day: f"{day.year + (day.month - 1) / 12:.3f}",
    ],
)
def test_ways_to_write_a_month(saved, write):
    past, _ = history(saved("Date,Return\n" + "".join(f"{write(day)},0.01\n" for day in MONTHS)))
    assert (past.dates.tolist(), past.per_year) == (MONTHS.date.tolist(), 12)


@pytest.mark.parametrize(
    ("text", "per_year"),
    [
        ("Quarter,Return\n2015Q4,0.1\n2016Q1,0.2\n2016 Q2,0.3\n", 4),
        ("Year,Month,Return\n2015,12,0.1\n2016,1,0.2\n2016,2,0.3\n", 12),
        ("Year,Return\n2014,0.1\n2015,0.2\n2016,0.3\n\nAverage return,\n2014-2016,0.2\n", 1),
        (
            "Made from a database, last June\n\n,Return,RF\n201511,10%,0\n201512,20%,0\n"
            "201601,30%,0\n\n Annual: January-December\n,Return,RF\n2015,9%,0\n\nCopyright 2016\n",
            12,
        ),
    ],
    ids=range(4),
)
def test_layouts_of_one_history(saved, text, per_year):
    past, _ = history(saved(text))
    assert (past.returns.tolist(), past.per_year) == ([0.1, 0.2, 0.3], per_year)


@pytest.mark.parametrize("step", ["B", "W-FRI"])
def test_daily_and_weekly_prices_are_compounded_by_month(saved, step):
    days = pd.date_range("2019-01-15", "2020-03-12", freq=step)
    prices = pd.Series(100 * np.exp(np.sin(np.arange(len(days)))), days)
    path = saved("Price,Close\nTicker,ABC\nDate,\n" + prices.to_csv(header=False))
    past, _ = history(path)
    assert_allclose(past.returns, prices.resample("ME").last().pct_change().iloc[1:-1])
    assert past.per_year == 12
    assert len(history(path, per_year=252 if step == "B" else 52)[0].returns) == len(days) - 1
    with pytest.raises(ps.InputError, match=r"per_year: is 12, but the dates .* show about"):
        history(path, per_year=12)


def test_days_without_a_price_are_passed_over(saved):
    text = "observation_date,SP500\n2020-01-02,100\n2020-01-03,\n2020-01-06,110\n2020-01-07,121\n"
    past, notes = history(saved(text), per_year=365)
    assert_allclose(past.returns, [0.1, 0.1])
    assert "no price on 1 date" in notes


@pytest.mark.parametrize(
    ("price", "dividends", "keys", "total", "words"),
    [
        ("Close", [0, 0, 3] * 4 + [0, 0], {}, 0.12, "paid on each date"),
        ("Close", [12] * 14, {}, 0.13, "an amount a year"),
        ("Adj Close", [0, 0, 3] * 4 + [0, 0], {}, 0, "is not added"),
        ("Close", [1] * 14, {"dividends": "paid"}, 0.13, ""),
    ],
)
def test_dividends_count_once(saved, price, dividends, keys, total, words):
    text = pd.DataFrame({"Date": MONTHS, price: 100, "Dividends": dividends}).to_csv(index=False)
    past, notes = history(saved(text), **keys)
    assert (past.returns + past.dividend_yields / 12).sum() == pytest.approx(total)
    assert words in notes


def test_stacked_headings_keep_real_and_nominal_apart(saved):
    rows = [
        ["Stock market data"],
        ["", "S&P", "", "", ""],
        ["", "Comp.", "Dividend", "Real", "Real"],
        ["Date", "P", "D", "Price", "Dividend"],
        *([2015 + month / 100, 100, 2, 200, 8] for month in (9, 10, 11)),
    ]
    path = saved(Data=rows)
    assert history(path, columns={"price": "P"})[0].dividend_yields.tolist() == [0.02] * 2
    past, notes = history(path)
    assert past.dividend_yields.tolist() == [0.04] * 2
    assert "Real Price', and not 'P'" in notes


def test_a_range_picks_a_matrix_out_of_a_sheet(saved):
    path = saved(Paths=[[1, 2, 3, 4], [9, 0.1, 0.2, 7], [9, 0.3, 0.4, 7], [5, 6, 7, 8]])
    assert read_matrix(ps.ScenarioSet(file=path, cells="B2:C3")).tolist() == [
        [0.1, 0.2],
        [0.3, 0.4],
    ]
