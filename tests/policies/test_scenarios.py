"""The acceptance scenarios of payouts and glide paths."""

import runpy
import shutil

import pytest

from support import shared


@pytest.mark.parametrize("name", ["payouts", "glide_paths"])
def test_the_scenario_holds(name, tmp_path):
    """Nothing that is checked is simulated, so a few paths do for the other tables."""
    faults = runpy.run_path(str(shared("scenarios/check")))["faults"]
    shutil.copy(shared("scenarios/lifetime/lives.csv"), tmp_path)
    text = shared(f"scenarios/lifetime/{name}.toml").read_text()
    (tmp_path / "s.toml").write_text(f"{text}\n[engine]\npaths = 256\nsteps_per_year = 1\n")
    assert faults(tmp_path / "s.toml") == []
