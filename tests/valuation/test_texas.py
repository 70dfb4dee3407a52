"""A real plan against its own actuary's figures."""

import runpy

import pytest

from support import ROOT, row, shared


def test_texas_is_near_its_published_valuation_without_calibration():
    folder = shared("samples/texas_trs")
    value = runpy.run_path(str(ROOT / "examples" / "texas.py"))["value"]
    result = value(folder)
    active, owed = row(result.statuses, status="active"), result.summary["accrued_liability"]
    assert active["pvfb"] == pytest.approx(187.884e9, rel=0.03)
    assert active["accrued_liability"] == pytest.approx(128.360e9, rel=0.04)
    assert active["normal_cost_rate"] == pytest.approx(0.1210, abs=0.01)
    assert owed - active["accrued_liability"] == pytest.approx(125.5e9, rel=0.01)  # single lives
    lowest = value(folder, 0.0486, sensitivities=False).summary["accrued_liability"]
    at_other_rates = [*result.sensitivities["accrued_liability"][:2], lowest]
    published = [1.1343, 0.8887, 1.3222]
    assert [each / owed for each in at_other_rates] == pytest.approx(published, rel=0.005)
