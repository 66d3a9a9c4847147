PYTHON ?= python3
PYTHONS ?= $(PYTHON)
BIN := .venv/bin

.PHONY: install demo test test-long test-install lint bench

install: .venv/.installed

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ .venv/.installed

demo: .venv/.installed
	$(BIN)/jaxepi analyse examples/data/flu_districts_2008.csv --out demo-result

test: .venv/.installed-test
	$(BIN)/python -m pytest --numprocesses auto --dist loadfile -m "not long"

test-long: .venv/.installed-test
	$(BIN)/python -m pytest --numprocesses auto --dist worksteal -m long

test-install:
	scripts/check_install.sh $(PYTHONS)

lint: .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy jaxepi
	$(BIN)/lint-imports

bench: .venv/.installed-bench
	$(BIN)/python -m benchmarks
