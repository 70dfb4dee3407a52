import pytest


@pytest.fixture(params=["best", "baseline"])
def each_target(request, monkeypatch):
    """Run a test with this CPU's best kernels, and again with the portable ones."""
    if request.param == "baseline":
        monkeypatch.setenv("PENSION_CORE_TARGET", "baseline")
