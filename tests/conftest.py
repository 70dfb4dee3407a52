import pytest

from pension_core import cpu_target

LESSER_TARGETS = {"avx512": ["avx2", "baseline"], "avx2": ["baseline"]}.get(cpu_target(), [])


@pytest.fixture(params=["best", *LESSER_TARGETS])
def each_target(request, monkeypatch):
    """Run a test with this CPU's best kernels, and again with each lesser kind."""
    if request.param != "best":
        monkeypatch.setenv("PENSION_CORE_TARGET", request.param)
