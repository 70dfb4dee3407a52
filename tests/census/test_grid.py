"""One small workforce, in each of the layouts that valuation reports use."""

import openpyxl
import pytest

from pensionsim.base.errors import InputError
from pensionsim.inputs.census import Census

# Age, service, head count and average pay.
EXPECTED = [(22.5, 2.5, 4, 30_000), (27.5, 2.5, 10, 41_000), (27.5, 7.5, 2, 45_500)]
EXPECTED += [(32.5, 12.5, 1, 60_000)]

COUNTS = "Age,0-4,5-9,10+,Total\nUnder 25,4,,,4\n25-29,10,2,-,12\n30+,0,0,1,1\nTotal,14,2,1,17\n"
PAY = (
    "Age,0-4,5-9,10+,All\nUnder 25,30000,,,30000\n25-29,41000,45500,-,41750\n30+,0,0,60000,60000\n"
)
LAYOUTS = {
    "pay under the count": """Distribution of active members
,Years of service
Age,0 to 4,5 to 9,10 & up,Total
Under 25,4,,,4
,"$30,000",,,"$30,000"
25 to 29,10,2,,12
,"$41,000","$45,500",,"$41,750"
30 & up,,,1,1
,,,"$60,000","$60,000"
Total,14,2,1,17
,"$37,857","$45,500","$60,000","$40,059"
Source: the actuary
""",
    "labelled rows": """Age,,0-4,5-9,10+
<25,Number,4,,
,Average pay,30000,,
25-29,Number,10,2,
,Average pay,41000,45500,
30+,Number,,,1
,Average pay,,,60000
Total,Number,14,2,1
,Average pay,37857,45500,60000
""",
    "total pay": """Age;0-4;5-9;10+
<25;4;;
Total pay;120.000,00;;
25-29;10;2;
Total pay;410.000,00;91.000,00;
30+;;;1
Total pay;;;60.000,00
Total;14;2;1
Total pay;530.000,00;91.000,00;60.000,00
""",
    "two blocks": f"Head count\n{COUNTS}\nAverage salary\n{PAY}",
    "pay first": f"Average salary\n{PAY}\nHead count\n{COUNTS}",
    "side by side": """Age,0-4,,5-9,,10+,
,Count,Avg pay,Count,Avg pay,Count,Avg pay
Under 25,4,30000,,,,
25-29,10,41000,2,45500,,
30+,,,,,1,60000
""",
    "named pairs": """Age,0-4 count,0-4 avg pay,5-9 count,5-9 avg pay,10+ count,10+ avg pay
Under 25,4,30000,,,,
25-29,10,41000,2,45500,,
30+,,,,,1,60000
""",
    "one cell, ages across": """Service,Under 25,25-29,30+
0-4,"4\n30000","10\n41000",
5-9,,"2\n45500",
10+,,,1 ($60000)
""",
    "a row a cell": """Age band,Service band,Head count,Average pay
Under 25,0-4,4,30000
25-29,0-4,10,41000
25-29,5-9,2,45500
30+,5-9,0,
30+,10+,1,60000
Total,,17,40059
""",
}


def cells_of(census):
    members = census.read().members
    return sorted(zip(members.age, members.service, members.weight, members.salary, strict=True))


@pytest.fixture
def grid(tmp_path):
    def write(text, **settings):
        (tmp_path / "grid.csv").write_text(text, encoding="utf-8")
        return Census(tmp_path / "grid.csv", **settings)

    return write


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_weighted_members(grid, layout):
    assert cells_of(grid(LAYOUTS[layout])) == EXPECTED


def test_counts_and_pay_on_two_sheets(tmp_path):
    book = openpyxl.Workbook()
    for name, text in (("Counts", COUNTS), ("Pay", PAY)):
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append([int(cell) if cell.isdigit() else cell for cell in line.split(",")])
    book.save(tmp_path / "grid.xlsx")
    assert cells_of(Census(tmp_path / "grid.xlsx")) == EXPECTED


def test_a_grid_can_be_filtered_and_grouped_by_its_bands(grid):
    census = grid(LAYOUTS["two blocks"], where={"age_band": "25-29"}, group_by="service_band")
    rows = census.read()
    assert rows.members.groups["service_band"].tolist() == ["0-4", "5-9"]
    assert rows.members.id[0] == "age 25-29, service 0-4"
    assert "middle" in rows.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (COUNTS, "needs both head counts and pay"),
        (COUNTS + PAY.replace("45500", ""), "line 3, column 'salary': is blank"),
        (COUNTS.replace("25-29", "25-2g") + PAY, "line 3: '25-2g' must be a band"),
        (COUNTS.replace("10+", "10-Oct") + PAY, "line 1: '10-Oct' must be a band"),
        (COUNTS + PAY + PAY, "has 3 figures"),
    ],
)
def test_a_faulty_grid_is_refused(grid, text, message):
    with pytest.raises(InputError, match=message):
        grid(text).read()


def test_the_columns_of_a_list_of_cells_can_be_mapped(grid):
    text = "a,s,n,p\n" + LAYOUTS["a row a cell"].partition("\n")[2]
    columns = {"age": "a", "service": "s", "weight": "n", "salary": "p"}
    assert cells_of(grid(text, columns=columns)) == EXPECTED
