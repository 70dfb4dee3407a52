"""Which kernels are chosen, what they are called, and that the vector ones agree."""

import platform
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pension_core import cpu_target, paths

CPU_INFO = Path("/proc/cpuinfo")


@pytest.fixture
def best(monkeypatch):
    monkeypatch.delenv("PENSION_CORE_TARGET", raising=False)
    return cpu_target()


def test_the_best_target_is_the_widest_that_the_system_reports(best):
    if platform.machine() != "x86_64" or not CPU_INFO.exists():
        pytest.skip("needs Linux on x86-64")
    flags = set(CPU_INFO.read_text(encoding="utf-8").split())
    needs = {"avx512": {"avx512f", "avx512dq", "avx512vl"}, "avx2": {"avx2", "fma"}}
    assert best == next((name for name in needs if needs[name] <= flags), "baseline")


def test_the_portable_kernels_are_named_after_the_processor(monkeypatch):
    monkeypatch.setenv("PENSION_CORE_TARGET", "baseline")
    names = {"x86_64": "baseline", "AMD64": "baseline", "aarch64": "neon", "arm64": "neon"}
    assert cpu_target() == names.get(platform.machine(), "portable")


def test_no_setting_asks_more_than_the_processor_has(best, monkeypatch):
    monkeypatch.setenv("PENSION_CORE_TARGET", "avx512")
    assert cpu_target() == best


def test_avx512_gives_the_bits_of_avx2(best, monkeypatch):
    if best != "avx512":
        pytest.skip("needs AVX-512")
    recorder, level = paths.Recorder(), 1.0
    for spread in np.geomspace(0.005, 0.5, 40):
        level = level * paths.exp(spread * recorder.normal(0)) + recorder.uniform(1) / level
        level = paths.log(1 + paths.maximum(level, 0.9)) + paths.lookup([0.1, 0.2, 0.4], level)
    program, (wide, narrow) = recorder.compile([level]), np.empty((2, 1, 5003))
    program.run(wide, 7)
    monkeypatch.setenv("PENSION_CORE_TARGET", "avx2")
    assert cpu_target() == "avx2"
    program.run(narrow, 7)
    assert_array_equal(wide, narrow)
