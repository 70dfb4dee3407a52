# Every target sets up what it needs in .venv.
PYTHON ?= python3
VENV := $(CURDIR)/.venv
export PATH := $(VENV)/bin:$(PATH)

# The install is editable: changed C and Cython is rebuilt at the next import.
INSTALL := $(VENV)/bin/python -m pip install --quiet --no-build-isolation --editable

.PHONY: run test lint bench clean

run: $(VENV)/installed
	$(VENV)/bin/pensionsim run python/pensionsim/examples/db_vs_dc.toml

test: $(VENV)/installed-test
	$(VENV)/bin/python -m pytest -q -n auto

lint: $(VENV)/installed-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/cython-lint $$(git ls-files '*.pyx' '*.pxd')
	$(VENV)/bin/mypy --strict

bench: $(VENV)/installed-test
	$(VENV)/bin/python bench/run.py $(JOBS)

clean:
	rm -rf $(VENV) build dist

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet meson-python cython ninja
	$(INSTALL) .
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(INSTALL) '.[$*]'
	touch $@
