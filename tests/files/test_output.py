import io
import json
import threading
from contextlib import closing
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet
import pytest
from click.testing import CliRunner
from pandas.testing import assert_frame_equal

from pensionsim.base import progress
from pensionsim.base.errors import InputError
from pensionsim.cli import main
from pensionsim.files.writing import spreadsheet
from pensionsim.files.writing.table_writer import TableWriter
from pensionsim.framework.result import Result
from pensionsim.results.record import table
from pensionsim.running.scenario import Scenario

IDS = ["007", "=1+1", "@SUM(A1)", "<r><t>Zoë</t></r>", "{=A1}"]
MEMBERS = table(
    {
        "id": IDS,
        "makeup": [0.1 + 0.2, -2.5, np.nan, 1e12, 4],
        "loses": [True, False, True, True, False],
        "note": [None, None, "none exists", None, None],
    }
)
RESULT = Result(
    conclusion="Some lose.",
    summary={"losers": np.int64(3), "share": 0.6, "worst": None},
    tables={
        "groups": table({"site": ["a"], "losers": [3]}),
        "members": MEMBERS,
        "empty": table({"age": np.empty(0)}),
    },
    units={"makeup": "money", "share": "rate"},
    method="moments",
    notes=("A note.",),
    analysis="plan_change",
    inputs={"pay": {"growth": 0.045}, "funds": {"a": {"returns": [[0.1, 1.0]]}}},
    seed=2**63,
)


def test_json_loads_back_whole(tmp_path):
    (path,) = RESULT.save(tmp_path / "out.json")
    loaded = Result.load(path)
    assert json.loads(path.read_text()) == RESULT.to_dict() == loaded.to_dict()
    for name, rows in RESULT.tables.items():
        assert_frame_equal(loaded.tables[name], rows, check_exact=True)


@pytest.mark.parametrize(
    "text",
    [
        *("", "[]", "[" * 100_000, '{"format": 2}', '{"format": 1}'),
        json.dumps(RESULT.to_dict() | {"tables": {"members": [{"other": 1}]}}),
        json.dumps(RESULT.to_dict() | {"columns": 3}),
    ],
    ids=range(7),
)
def test_what_is_no_result_is_refused(tmp_path, text):
    (tmp_path / "out.json").write_text(text)
    with pytest.raises(InputError, match="is not a result"):
        Result.load(tmp_path / "out.json")


def test_parquet_has_the_members_with_the_other_tables_beside_them(tmp_path):
    paths = RESULT.save(tmp_path / "out.parquet")
    assert [path.stem for path in paths] == ["out", "out_groups", "out_empty", "out_summary"]
    assert sorted(tmp_path.iterdir()) == sorted(paths)
    assert_frame_equal(pd.read_parquet(paths[0]), MEMBERS, check_exact=True)
    record = json.loads(pyarrow.parquet.read_metadata(paths[0]).metadata[b"pensionsim"])
    assert record["inputs"] == RESULT.inputs


def test_csv_keeps_every_digit_and_no_formula(tmp_path):
    path = RESULT.save(tmp_path / "out.csv")[0]
    rows = pd.read_csv(path, dtype={"id": str})
    assert rows["id"].tolist() == ["007", "'=1+1", "'@SUM(A1)", *IDS[3:]]
    assert "0.30000000000000004" in path.read_text(encoding="utf-8")
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")


def test_a_workbook_is_formatted_and_text_stays_text(tmp_path):
    book = openpyxl.load_workbook(RESULT.save(tmp_path / "out.xlsx")[0])
    assert book.sheetnames == ["summary", "members", "groups", "empty", "inputs"]
    members = book["members"]
    assert [(cell.value, cell.data_type) for cell in members["A"][1:]] == [(t, "s") for t in IDS]
    assert (members["B3"].value, members["B3"].number_format) == (-2.5, "#,##0.00")
    assert (members["B4"].value, members.freeze_panes) == (None, "A2")
    assert dict(book["inputs"].values)["pay.growth"] == 0.045
    assert dict(book["summary"].values)["losers"] == 3


def test_a_table_too_long_for_a_sheet_goes_on_in_another(tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheet, "SHEET_ROWS", 3)
    with pytest.warns(UserWarning, match="more than a worksheet holds"):
        RESULT.save(tmp_path / "out.xlsx")
    sheets = pd.read_excel(tmp_path / "out.xlsx", sheet_name=None, dtype=str, engine="openpyxl")
    assert [*sheets["members"]["id"], *sheets["members (2)"]["id"]] == IDS


@pytest.mark.parametrize("name", ["in_groups.csv", "link.csv", "in.csv"])
def test_an_input_is_never_replaced(tmp_path, name):
    census = tmp_path / "in_groups.csv"
    census.write_text("mine")
    (tmp_path / "link.csv").hardlink_to(census)
    with pytest.raises(InputError, match="is an input"):
        replace(RESULT, files={str(census): ""}).save(tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine", "mine"]


def test_an_interrupted_save_changes_nothing(tmp_path, monkeypatch):
    def append(writer, rows):
        if rows is not MEMBERS:
            raise KeyboardInterrupt

    (tmp_path / "out.csv").write_text("earlier")
    monkeypatch.setattr(TableWriter, "append", append)
    with pytest.raises(KeyboardInterrupt):
        RESULT.save(tmp_path / "out.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_a_table_in_chunks_is_the_whole_table(tmp_path, kind):
    path, read = tmp_path / f"chunks.{kind}", getattr(pd, f"read_{kind}")
    with closing(TableWriter(path, path.suffix)) as writer:
        for start in range(0, 5, 2):
            writer.append(
                table(MEMBERS[start : start + 2].to_dict("list")).astype({"note": object})
            )
    assert_frame_equal(read(path), read(RESULT.save(tmp_path / f"whole.{kind}")[0]))


@pytest.mark.parametrize(
    ("out", "message"),
    [("out.txt", "must end in"), ("absent/out.csv", "no folder"), ("study.json", "is an input")],
)
def test_a_bad_out_is_refused_before_the_run(tmp_path, monkeypatch, out, message):
    study = tmp_path / "study.json"
    study.write_text(CliRunner().invoke(main, ["example", "db_vs_dc"]).stdout, encoding="utf-8")
    monkeypatch.setattr(Scenario, "run", pytest.fail)
    done = CliRunner().invoke(main, ["run", str(study), "--out", str(tmp_path / out)])
    assert done.exit_code == 2
    assert message in done.stderr


def test_inspect_shows_how_a_census_is_read(tmp_path):
    path = tmp_path / "staff.csv"
    path.write_bytes("Staff\nNr;Age;Lohn;Site\n007;30,5;52.000;Köln\n8;x;1;[b]\n".encode("cp1252"))
    done = CliRunner().invoke(main, ["inspect", str(path), "--set", "columns.salary=Lohn"])
    assert done.exit_code == 0
    for words in (
        "cp1252",
        "semicolons",
        "line 2",
        'decimal = ","',
        "52,000",
        "'x' (line 4)",
        "[b]",
    ):
        assert words in done.stdout
    assert "salary from Lohn" in done.stdout
    assert CliRunner().invoke(main, ["inspect", str(tmp_path / "absent.csv")]).exit_code == 2


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_is_shown_only_on_a_terminal(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    with progress.on_terminal():
        for timer in threading.enumerate():
            if isinstance(timer, threading.Timer):
                timer.join()
        progress.report_progress("members", 1000, 4000)
    assert ("1,000 of 4,000 members" in screen.getvalue()) == is_terminal
