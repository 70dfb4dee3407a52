"""A large HR export from file to file, beside pandas merely reading it and writing the result."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from harness import Row, race
from pensionsim import load

ROWS = 1_200_000  # of which about a million are members
SCENARIO = """
format = 1
analysis = "plan_change"
plan_change = { before = "db", after = "dc" }
pay = { growth = 0.045 }
career = { withdrawal = { from_age = [[25, 0.2], [30, 0.1], [40, 0.025], [55, 0]] } }
rates = { interest_rate = 0.055 }
annuity = { factor = 10 }
funds.mixed = { returns = [[-0.15, 0.1], [0.0, 0.25], [0.075, 0.3], [0.17, 0.35]] }
plans.db = { kind = "final_average", accrual_rate = 0.0125, average_years = 3 }

[plans.dc]
kind = "defined_contribution"
contribution_rate = 0.08
timing = "year_end"
invest = { mixed = 1 }

[preferences.utility]
kind = "mean_variance"
measure = "replacement_ratio"
variance_penalty = { at_age = [[25, 0.5], [45, 2], [65, 6]] }

[census]
file = "export.csv"
where = { Left = "No" }
retirement_age = 65
group_by = ["Department"]
"""
# On Linux a child's peak starts from its parent's, so a small process stands in between.
PEAK = """
import resource, subprocess, sys
command = [sys.executable, "-c", "from pensionsim.cli import main; main()", *sys.argv[1:]]
subprocess.run(command, check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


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


def command(study, out):
    """Run the command in a process of its own, and give its peak memory in MB."""
    peak = subprocess.check_output([sys.executable, "-c", PEAK, "run", study, "--out", out])
    return int(peak) / (2**20 if sys.platform == "darwin" else 2**10)


def measure():
    with tempfile.TemporaryDirectory() as folder:
        export, study, out = (Path(folder) / n for n in ("export.csv", "study.toml", "out.parquet"))
        study.write_text(SCENARIO)
        write_export(export, ROWS)
        command(study, out)
        rows = pd.read_parquet(out)

        def read_and_write():
            rows.to_parquet(out)
            return pd.read_csv(export)

        ours, theirs = race(lambda: load(study).run(out=out), read_and_write)
        gap = ours.answer.summary["payroll"] - theirs.answer.query("Left == 'No'")["Salary"].sum()
        yield Row(
            job=f"value {len(rows):,} members from CSV to Parquet",
            peer="pandas, reading and writing only",
            ours=ours.seconds,
            theirs=theirs.seconds,
            target=0.5,
            accuracy=f"the payrolls differ by {abs(gap):g}",
        )
        tenth = study.with_name("tenth.toml")
        tenth.write_text(SCENARIO.replace(export.name, "tenth.csv"))
        write_export(export.with_name("tenth.csv"), ROWS // 10)
        large, small = race(lambda: command(study, out), lambda: command(tenth, out))
        yield Row(
            job="the same from the command line, start-up included",
            peer="ten runs of a census a tenth the size",
            ours=large.seconds,
            theirs=10 * small.seconds,
            extrapolated="ten times the time of one",
            accuracy=f"peak memory {large.answer:.0f} MB, against {small.answer:.0f} MB",
        )
