# Each target makes the virtual environment that it needs, and then reuses it.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint deploy/constraints.txt
BENCHMARKS ?= paper optimize cpsat bound drift forecast reading siting node latency scale console dead_dock
SEEDS ?= 2000
FUZZ_S ?= 600

.PHONY: demo test lint soak fuzz bench clean

demo: $(VENV)/has-product
	$(BIN)/floewatch-bench demo

test: $(VENV)/has-test
	$(BIN)/pytest -n 2 --dist worksteal

lint: $(VENV)/has-lint $(VENV)/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

soak: $(VENV)/has-test
	$(BIN)/python -m tests.soak --seeds $(SEEDS)

fuzz: $(VENV)/has-fuzz $(VENV)/has-test
	$(BIN)/python -m tests.fuzz.frames -max_total_time=$(FUZZ_S)
	$(BIN)/python -m tests.fuzz.messages -max_total_time=$(FUZZ_S)

bench: $(VENV)/has-bench $(VENV)/has-test
	set -e; for name in $(BENCHMARKS); do echo "== $$name"; $(BIN)/python -m tests.benchmarks.$$name; done

clean:
	rm -rf $(VENV) build dist

$(VENV)/has-product: pyproject.toml deploy/constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	touch $@

$(VENV)/has-%: $(VENV)/has-product
	$(INSTALL) --editable '.[$*]'
	touch $@
