"""Numbers, dates and band labels as people write them."""

import math
from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pensionsim.base.errors import InputError
from pensionsim.files.tables import Band, parse_band, parse_bands, parse_numbers
from pensionsim.files.tables.arrays import text_column
from pensionsim.files.tables.dates import date_orders, read_dates


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234.50", 1234.5),
        ("1.234,50", 1234.5),
        ("1 234,5", 1234.5),
        ("1\u202f234", 1234),
        ("1'234.50", 1234.5),
        ("12,34,567", 1234567),
        ("1.234.567", 1234567),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("$ 52,000.00", 52000),
        ("52000,5 €", 52000.5),
        ("CHF 90'000", 90000),
        ("-$5", -5),
        ("($1,200.50)", -1200.5),
        ("120-", -120),
        ("\u22120.5", -0.5),
        ("5.6%", 0.056),
        ("5,6 %", 0.056),
        ("1.5E+03", 1500),
        ("1,5E-03", 0.0015),
        (" +.5 ", 0.5),
    ],
)
def test_a_number_that_has_one_reading(cell, value):
    assert parse_numbers([cell]) == [value]


@pytest.mark.parametrize(
    "cell", ["", "-", "n/a", "inf", "1e999", "1,23,4", "1.2.3", "5k", "12 34", "0x10", "1_000", "%"]
)
def test_what_is_no_number_is_never_read_as_one(cell):
    assert_array_equal(parse_numbers([cell, "7"]), [np.nan, 7])


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["1,234", "2.5"], 1234),
        (["1,234", "2,5"], 1.234),
        (["1.234", "2,5"], 1234),
        (["1.234", "0.125"], 1.234),
        (["1,234", "1,000,000"], 1234),
    ],
)
def test_the_column_settles_a_doubtful_number(cells, first):
    assert parse_numbers(cells)[0] == first


@pytest.mark.parametrize("cells", [["1,234", "77"], ["1.234"], ["1,234", "2.5", "2,5"]])
def test_a_doubt_that_the_column_leaves_is_refused_with_its_setting(cells):
    with pytest.raises(InputError, match="set decimal = "):
        parse_numbers(cells)


def test_formatted_numbers_read_back_exactly():
    values = np.round(10 ** np.random.default_rng(0).uniform(-2, 9, 500), 2)
    for marks in (",.", ".,", " ,", "'."):
        cells = [f"{value:,.2f}".translate(str.maketrans(",.", marks)) for value in values]
        assert_array_equal(parse_numbers(cells), values)


def dates(*cells, latest=None):
    return read_dates(text_column(cells), None, pytest.fail, latest).tolist()


@pytest.mark.parametrize(
    "cell",
    [
        *("1980-04-23", "1980/4/23", "19800423", "1980-04-23T00:00:00Z", "23.04.1980", "23-4-80"),
        *("4/23/1980", "04/23/1980 12:00 AM", "23-Apr-80", "23APR1980", "April 23rd, 1980"),
        *("Wednesday, 23 April 1980", "23. April 1980", "23 avril 1980", "29334"),
    ],
)
def test_a_date_that_has_one_reading(cell):
    assert dates(cell) == [date(1980, 4, 23)]


@pytest.mark.parametrize("cell", ["", "1980", "31/02/1980", "13/13/1980", "soon", "1980.1", "45"])
def test_what_is_no_date_is_never_read_as_one(cell):
    assert dates(cell) == [None]


def test_a_short_year_is_not_in_the_future():
    read = dates("13/01/25", "13/07/25", "13/01/60", latest=date(2025, 6, 30))
    assert [day.year for day in read] == [2025, 1925, 1960]


def test_only_an_impossible_reading_shows_the_order():
    assert date_orders(text_column(["03/04/1980", "1980-04-23", "3 Apr 1980"])) == set()
    assert date_orders(text_column(["03/04/1980", "13/04/1980"])) == {"day_first"}


@pytest.mark.parametrize(
    ("label", "low", "high"),
    [
        ("Under 25", -math.inf, 25),
        ("<1 yr", -math.inf, 1),
        ("≤ 20", -math.inf, 21),
        ("25 to 29", 25, 30),
        ("Ages 25\u201329", 25, 30),
        ("5-9.99", 5, 10),
        ("5 to <10", 5, 10),
        ("30", 30, 31),
        ("55+", 55, math.inf),
        ("40 & Up", 40, math.inf),
    ],
)
def test_band_labels(label, low, high):
    assert parse_band(label) == Band(low, high)


def test_neighbours_settle_where_bands_meet():
    expected = [Band(0, 5), Band(5, 10), Band(10, math.inf), None]
    assert parse_bands(["0-5", "5-10", "Over 10", "Total"]) == expected
    assert parse_bands(["0-4", "5-9", "Over 10", "9-5"]) == expected
    assert parse_bands(["0-4", "5-9", "Over 9", ""]) == expected
