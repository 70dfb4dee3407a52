"""A note keeps its fact, advice and topic wherever it is made, saved and read."""

import json
import pickle
import warnings
from dataclasses import replace

import pandas as pd
import pytest

import pensionsim as ps
from pensionsim.base.notes import Note, add_note, caution
from pensionsim.framework import workforce
from pensionsim.running import checkpoints

NOTE = Note("It is so.", "Set it otherwise.", "method")


def parts(note):
    return note.fact, note.advice, note.topic


def census_run():
    return ps.compare(
        {"db": ps.FinalSalary(accrual_rate=0.02)},
        census=ps.Census(
            pd.DataFrame({"age": [50, 60], "salary": 4e4, "service": 5}), retirement_age=65
        ),
        assumptions={"annuity": {"factor": 15}},
    )


@pytest.fixture
def saved(tmp_path):
    replace(census_run(), notes=(NOTE, "Plain text.")).save(tmp_path / "result.json")
    return tmp_path / "result.json"


def test_a_note_is_saved_as_text_and_read_with_its_parts(saved):
    assert json.loads(saved.read_text())["notes"] == ["It is so. Set it otherwise.", "Plain text."]
    notes = ps.Result.load(saved).notes
    assert list(map(parts, notes)) == [parts(NOTE), ("Plain text.", "", "result")]
    assert parts(pickle.loads(pickle.dumps(NOTE))) == parts(NOTE)


def test_a_note_that_was_saved_without_parts_is_all_fact(saved):
    data = json.loads(saved.read_text())
    del data["note_parts"]
    saved.write_text(json.dumps(data))
    assert parts(ps.Result.load(saved).notes[0]) == (str(NOTE), "", "result")
    saved.write_text(json.dumps(data | {"note_parts": [{"fact": 1}]}))
    with pytest.raises(ps.InputError, match="parts of a note"):
        ps.Result.load(saved)


def test_notes_come_back_from_a_chunk_and_only_cautions_warn(monkeypatch):
    rows_of = workforce.rows_of

    def noting(*arguments):
        add_note(NOTE)
        caution("Take care.")
        return rows_of(*arguments)

    monkeypatch.setattr(workforce, "rows_of", noting)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        notes = census_run().notes
    assert {str(each.message) for each in warned} == {"Take care."}
    assert notes[0] == "Take care."
    assert [parts(note) for note in notes if note == NOTE] == [parts(NOTE)]


def test_a_checkpoint_keeps_a_chunks_notes(monkeypatch, tmp_path):
    chunks, value_chunk = [], workforce.value_chunk
    monkeypatch.setattr(
        workforce, "value_chunk", lambda *a, **k: chunks.append(value_chunk(*a, **k)) or chunks[-1]
    )
    census_run()
    checkpoints.write_chunk(replace(chunks[0], notes=(NOTE,)), "baseline", tmp_path / "chunk")
    assert parts(checkpoints.read_chunk(tmp_path / "chunk")[0].notes[0]) == parts(NOTE)
