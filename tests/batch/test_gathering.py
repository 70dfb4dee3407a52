"""Chunks are drawn, valued and gathered in order, whatever the threads do."""

import gc
import threading
import weakref

import numpy as np
import pandas as pd
import pytest

import pensionsim as ps
from pensionsim.base.reuse import once_per_object
from pensionsim.engines.threads import on_threads
from pensionsim.framework.held_rows import HeldRows
from pensionsim.framework.member_rows import CategoryColumn, MemberRows
from pensionsim.inputs.census.several_files import rows_of_each


@pytest.mark.parametrize("seed", range(8))
def test_held_rows_are_those_that_pandas_would_join(seed):
    rng, parts, held = np.random.default_rng(seed), [], HeldRows(10**6)
    for _ in range(rng.integers(1, 90)):
        size = rng.choice([0, 1, 7, 300])
        rows = pd.DataFrame({"id": pd.Series(["m"] * size, dtype=str), "pay": rng.random(size)})
        rows["kind"] = pd.Categorical.from_codes(rng.integers(-1, 2, size), ["a", "b"])
        rows["count"] = rng.integers(0, 9, size)
        if seed % 2 and rng.random() < 0.1:
            rows["rare"] = rng.random(size)
        parts.append(rows)
        bare = {"kind": CategoryColumn(("a", "b"), rows["kind"].cat.codes.to_numpy())}
        bare |= {name: rows[name].to_numpy() for name in ("pay", "count")}
        is_bare = seed < 6 or rng.random() < 0.5  # rows from a checkpoint are not
        held.add(MemberRows(MemberRows.of(rows).columns | (bare if is_bare else {})))
    pd.testing.assert_frame_equal(held.whole().table(), pd.concat(parts, ignore_index=True))


def test_a_stream_is_drawn_on_by_the_threads_that_do_the_work():
    used = set()

    def noted(number):
        used.add(threading.get_ident())
        return number

    assert list(on_threads(noted, map(noted, range(200)), 2)) == list(range(200))
    assert len(used) <= 2
    assert threading.get_ident() not in used


@pytest.mark.parametrize("place", ["stream", "work"])
def test_an_error_ends_a_stream_and_its_threads(place):
    def failing(number):
        return 1 // (number - 50)

    steps = (failing, abs) if place == "stream" else (abs, failing)
    before = threading.active_count()
    with pytest.raises(ZeroDivisionError):
        list(on_threads(steps[1], map(steps[0], range(10**9)), 3))
    assert threading.active_count() == before


def test_a_long_data_frame_loses_only_its_empty_rows():
    ages = np.linspace(20, 60, 140_000)
    staff = pd.DataFrame({"age": ages, "salary": 1000 * ages, "site": "north"})
    empty = [0, 65_535, 65_536, 139_999]
    staff.loc[empty] = np.nan
    assert ps.Census(staff).read().members.age.tolist() == np.delete(ages, empty).tolist()
    staff.loc[100_000, "age"] = np.nan
    with pytest.raises(ps.InputError, match=r"row 100,?001"):
        ps.Census(staff).read()


def test_an_answer_is_kept_only_while_its_object_lives():
    answer_for = once_per_object(lambda member: np.array([member.age]))
    young, old = ps.Member(age=30), ps.Member(age=60)
    answer = weakref.ref(answer_for(young))
    assert answer_for(young) is answer()
    assert answer_for(old) == 60
    del young
    gc.collect()
    assert answer() is None


@pytest.mark.parametrize("seed", range(12))
def test_chunks_that_do_not_wait_hold_the_same_members_faults_and_notes(seed):
    rng = np.random.default_rng(seed)
    ages = np.where(rng.random(12) < 0.3, -1.0, rng.uniform(20, 60, 12))
    ages[rng.integers(12)] = 40
    census = ps.Census(pd.DataFrame({"age": ages, "salary": 50_000}), bad_rows="set_aside")
    chunks = list(rows_of_each(census, seed % 4 + 1, promptly=True))
    assert len(chunks[0].members)
    assert np.concatenate([each.members.age for each in chunks]).tolist() == ages[ages > 0].tolist()
    lines = [line for each in chunks if each.rejected is not None for line in each.rejected["line"]]
    assert lines == (np.flatnonzero(ages < 0) + 1).tolist()
    assert tuple(note for each in chunks for note in each.notes) == census.read().notes
