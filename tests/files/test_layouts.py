"""One table, written in random layouts, gives the same numbers as each kind of input."""

import csv
import random
from datetime import date
from decimal import Decimal

import pytest
import xlsxwriter
from numpy.testing import assert_allclose, assert_array_equal

import pensionsim as ps
from pensionsim.files.formats.life_tables import read_mortality
from pensionsim.files.formats.series import read_history
from pensionsim.files.ranges import column_letters
from pensionsim.files.source import DataFile
from pensionsim.inputs.assumptions.banded import BandedTable
from pensionsim.inputs.assumptions.curves import FileCurve

UNITS = {"(fraction)": 0, "(%)": 2, "(per 1,000)": 3, "(basis points)": 4}
CURVE = {"quotes": "zero", "compounding": "annual"}


def read_census(keys):
    members = ps.Census(**keys).read().members
    return members.age, members.salary


def read_life_table(keys):
    table = read_mortality(DataFile(**keys))[None]
    return range(table.first_age, table.last_age + 1), table.rates


def read_bands(keys):
    bands = BandedTable(**keys).read()
    return bands.services, bands.rates[0]


def read_curve(keys):
    yields = FileCurve(**keys, **CURVE).yields
    return yields.years, yields.rates


def read_returns(keys):
    past = read_history(ps.ReturnHistory(**keys))
    return [day.year for day in past.dates.tolist()], past.returns


# The reader, the keys and headings of its two columns, and the first label.
KINDS = {
    "census": (read_census, {"age": "Attained age", "salary": "Annual salary"}, 30),
    "mortality": (read_life_table, {"age": "Exact age", "rate": "Death probability"}, 60),
    "bands": (read_bands, {"service": "Years of service", "rate": "Rate"}, 0),
    "curve": (read_curve, {"years": "Maturity", "rate": "Spot rate"}, 1),
    "history": (read_returns, {"date": "Year", "return": "Total return"}, 1990),
}


def heading_rows(rng, names, unit):
    """Write the headings in one row or wrapped, perhaps under a group and over their units."""
    rows = [list(names)]
    if rng.random() < 0.4:
        parts = [name.rpartition(" ")[::2] for name in names]
        rows = [[upper for upper, _ in parts], [lower for _, lower in parts]]
        if not all(rows[0]) and rng.random() < 0.5:  # set against the top instead
            rows = [[a or b for a, b in parts], [b * bool(a) for a, b in parts]]
    if unit and rng.random() < 0.5:
        rows.append([rng.choice(["", "(years)"]), unit])
    elif unit:
        lowest = next(row for row in rows[::-1] if row[1])
        lowest[1] += f" {unit}"
    return [["", "Our basis"]] * (rng.random() < 0.3) + rows


def random_file(rng, folder, kind, labels, values):
    """Write a table somewhere in a file, and give the keys that a user would."""
    _, names, _ = KINDS[kind]
    unit = "" if kind == "census" else rng.choice(list(UNITS))
    head = heading_rows(rng, names.values(), unit)
    body = [[a, b.scaleb(UNITS.get(unit, 0))] for a, b in zip(labels, values, strict=True)]
    above = rng.choice([[], [["Schedule B"]], [["Schedule B"], ["As at:", date(2025, 1, 31)], []]])
    below = rng.choice(
        [
            [],
            [[], ["Source: our own records"]],
            [[], ["Another table"], ["Region", "Share", "Count"], ["North", 5, 7], [3, 4, 9]],
            [[], [], ["Group", "Size"], [1, 2]],
        ]
    )
    left, top = rng.randrange(4), rng.randrange(3)
    rows = [*head, *body]
    keys = {"unit": "fraction"} if unit == "(fraction)" else {}
    if rng.random() < 0.3:  # hemmed in by other figures, so that only a range will do
        rows = [[*row, at, at] for at, row in enumerate(rows)]
        above, below = [[7, 8, 9, 1]] * rng.choice([2, 210]), [[1, 2, 3, 4]]
        first = top + len(above) + 1
        corners = (column_letters(left), first, column_letters(left + 1), first + len(rows) - 1)
        keys["cells"] = "{}{}:{}{}".format(*corners)
    if rng.random() < 0.3:
        keys["columns"] = {
            key: f"column {column_letters(left + at)}" for at, key in enumerate(names)
        }
    rows = [[]] * top + [[""] * left + row for row in (*above, *rows, *below)]
    return {"file": rng.choice([as_text, as_text, as_workbook])(rng, folder, rows), **keys}


def as_text(rng, folder, rows):
    delimiter, mark = rng.choice([",.", ";,", "\t.", ";."])
    width = max(map(len, rows)) * rng.randrange(2)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16"])
    with (folder / "table.csv").open("w", encoding=encoding, newline="") as file:
        for row in rows:
            cells = [f"{c:.6f}".replace(".", mark) if isinstance(c, Decimal) else c for c in row]
            csv.writer(file, delimiter=delimiter).writerow(cells + [""] * (width - len(cells)))
    return folder / "table.csv"


def as_workbook(rng, folder, rows):
    with xlsxwriter.Workbook(folder / "table.xlsx") as book:
        if rng.random() < 0.5:
            book.add_worksheet("Cover").write_column(0, 0, ["Contents", "Age", "Rate"])
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row)
    return folder / "table.xlsx"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(16))
def test_any_layout_gives_the_same_numbers(tmp_path, kind, seed):
    rng = random.Random(f"{kind}{seed}")
    read, _, first = KINDS[kind]
    labels = range(first, first + rng.randint(3, 12))
    scale = 2 if kind == "census" else -4
    values = [Decimal(rng.randint(100, 999)).scaleb(scale) for _ in labels]
    found_labels, found = read(random_file(rng, tmp_path, kind, labels, values))
    assert_array_equal(found_labels, labels)
    assert_allclose(found, list(map(float, values)), rtol=1e-15)
