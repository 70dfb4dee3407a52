"""Reading a large HR export into checked members, beside pandas merely parsing it."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from harness import Row, race
from pensionsim import Census

ROWS = 1_000_000


def write_export(path, rows):
    """Write 35 columns, of which a valuation needs six."""
    rng, sample = np.random.default_rng(0), 10_000
    age = rng.integers(20, 61, sample)
    columns = {
        "Age": age,
        "Left": rng.choice(["No", "Yes"], sample, p=[0.85, 0.15]),
        "Department": rng.choice(["Sales", "Research & Development", "Human Resources"], sample),
        "Service": rng.integers(0, age - 19),
        "Salary": rng.integers(20_000, 200_000, sample),
        **{f"Score{each}": rng.integers(0, 100, sample) for each in range(23)},
        **{f"Label{each}": rng.choice(["Rarely", "Life Sciences"], sample) for each in range(6)},
    }
    header, *lines = pd.DataFrame(columns).to_csv(index=False).splitlines()
    with path.open("w", encoding="utf-8") as file:
        file.write(f"Id,{header}\n")
        file.writelines(f"{row + 1},{lines[row % sample]}\n" for row in range(rows))


def measure():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "export.csv"
        write_export(path, ROWS)
        census = Census(path, where={"Left": "No"}, group_by="Department", retirement_age=65)
        ours, theirs = race(census.read, lambda: pd.read_csv(path))
    gap = ours.answer.members.salary.sum() - theirs.answer.query("Left == 'No'")["Salary"].sum()
    yield Row(
        job=f"read a census of {ROWS:,} rows",
        peer="pandas.read_csv",
        ours=ours.seconds,
        theirs=theirs.seconds,
        accuracy=f"the payrolls differ by {abs(gap):g}",
    )
