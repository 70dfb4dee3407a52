"""Damaged scenarios give a result or our own error. FUZZ_ROUNDS sets how many are tried."""

import copy
import json
import os
import random
import warnings

import pytest

import pensionsim as ps
from support import ROOT

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "6"))
STARTERS = sorted((ROOT / "python" / "pensionsim" / "examples").glob("*.toml"))
NUMBERS = [0, 1, -1, 2, 0.5, 0.99, -0.49, 1e-300, 1e-9, 64.999999, 129, 1e6, 1e15, 2**70]
OTHERS = [
    float("nan"),
    float("inf"),
    True,
    "",
    "x",
    "1e400%",
    "fair",
    [],
    [1],
    [[1, 2]],
    {},
    {"file": "\0"},
]
OTHERS += [{"from_age": [[50, 0.1]]}, {"kind": 3}, [["a", "b"]]]


def places(data):
    for key, part in data.items() if isinstance(data, dict) else enumerate(data):
        yield data, key
        if isinstance(part, dict | list):
            yield from places(part)


def damaged(data, rng):
    data = copy.deepcopy(data)
    for _ in range(rng.choice([1, 1, 2, 3])):
        owner, key = rng.choice(list(places(data))[2:])
        chance = rng.random()
        if chance < 0.15:
            del owner[key]
        elif chance < 0.85 and not isinstance(owner[key], dict | list):
            owner[key] = rng.choice(NUMBERS)
        else:
            owner[key] = copy.deepcopy(rng.choice(OTHERS))
    return data


def try_running(scenario):
    try:
        with warnings.catch_warnings(action="ignore", category=ps.AccuracyWarning):
            result = scenario().run()
    except ps.InputError as error:
        return str(error)
    json.dumps(result.to_dict(), allow_nan=False)
    assert not {"nan", "inf", "nan%"} & set(result.conclusion.replace(".", " ").split())
    return result.conclusion


@pytest.mark.parametrize("path", STARTERS, ids=lambda path: path.stem)
def test_damaged_values(path):
    for seed in range(ROUNDS):
        data = damaged(ps.load(path).data, random.Random(seed))
        assert try_running(lambda data=data: ps.Scenario(data)), seed


def test_damaged_bytes(tmp_path):
    for seed in range(10 * ROUNDS):
        rng = random.Random(seed)
        raw = bytearray(rng.choice(STARTERS).read_bytes())
        for _ in range(12):
            raw[rng.randrange(len(raw))] = rng.choice(b'[]{}=."\n\\0 9-e\xff\0')
        (tmp_path / "s.toml").write_bytes(raw)
        assert try_running(lambda: ps.load(tmp_path / "s.toml")), seed


def test_deep_nesting_is_refused(tmp_path):
    for text in ("a = " + "[" * 5000 + "]" * 5000, "[" + "a." * 5000 + "a]"):
        (tmp_path / "s.toml").write_text(text)
        with pytest.raises(ps.InputError, match="nested too deeply"):
            ps.load(tmp_path / "s.toml")
