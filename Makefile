# Every target sets up what it needs in .venv.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

# The install is editable: changed C and Cython is rebuilt at the next import.
PIP := -m pip install --quiet --disable-pip-version-check
INSTALL := $(BIN)/python $(PIP) --no-build-isolation --editable

.PHONY: run test lint docs docs-refresh bench sanitize clean

run: $(VENV)/installed
	$(BIN)/pensionsim run python/pensionsim/examples/db_vs_dc.toml

# The embedding examples would otherwise ask for the compiler that built Python.
# Each core has a worker, so threads in linear algebra would only spin.
test: $(VENV)/installed-test
	CC='$(CC)' OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto $(TESTS)

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(wildcard src/*/*.pyx src/*/*.pxd src/*/*.pxi examples/*/*.pyx)
	$(BIN)/mypy --strict

docs: $(VENV)/installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build
	@echo "Open build/manual/index.html"

# Rewrites the output that the manual's examples show, and redraws their charts.
docs-refresh: $(VENV)/installed-test
	$(BIN)/python tests/worked_examples.py $(PAGES)

bench: $(VENV)/installed-test $(VENV)/installed-bench
	$(BIN)/python bench/run.py $(JOBS)

# A second build, in an environment that borrows the packages of the first. It needs GCC on Linux.
CHECKED := build/sanitize
SITE := -c 'import sysconfig; print(sysconfig.get_path("purelib"))'
sanitize: $(VENV)/installed-test
	$(BIN)/python -m venv $(CHECKED)/venv
	$(BIN)/python $(SITE) > "$$($(CHECKED)/venv/bin/python $(SITE))/borrowed.pth"
	CFLAGS='-fsanitize=float-cast-overflow -fno-sanitize-recover=all -g1' \
	$(CHECKED)/venv/bin/python $(PIP) --no-build-isolation --no-deps --ignore-installed . \
	  -Cbuild-dir=$(CHECKED)/objects -Csetup-args=-Doptimization=1 \
	  -Csetup-args=-Dbounds_checks=true -Csetup-args=-Db_sanitize=address,undefined
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so.6)" \
	ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 UBSAN_OPTIONS=print_stacktrace=1 \
	PYTHONMALLOC=malloc $(CHECKED)/venv/bin/python -m pytest -q --capture=sys $(TESTS)

clean:
	rm -rf $(VENV) build dist

$(VENV)/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "needs Python 3.11 or later, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python $(PIP) 'meson-python>=0.22' 'cython>=3.1' ninja
	$(INSTALL) .
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(INSTALL) '.[$*]'
	touch $@
