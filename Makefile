PYTHON ?= python3
PYTHONS ?= $(PYTHON)
BIN := .venv/bin
OLDEST ?= .venv-oldest

.PHONY: install demo test test-long test-oldest test-install lint docs pictures bench

install: .venv/.installed

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ .venv/.installed

$(OLDEST)/.installed: pyproject.toml scripts/lower_bounds.py
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python scripts/lower_bounds.py > $(OLDEST)/pins.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/pins.txt --editable ".[test]"
	touch $@

demo: .venv/.installed
	$(BIN)/jaxepi analyse examples/data/flu_districts_2008.csv --out demo-result

test: .venv/.installed-test
	$(BIN)/python -m pytest --numprocesses auto --dist loadfile -m "not long"

test-long: .venv/.installed-test
	$(BIN)/python -m pytest --numprocesses auto --dist loadfile -m long

test-oldest: $(OLDEST)/.installed
	$(OLDEST)/bin/python -m pytest --numprocesses auto --dist loadfile -m "not long"

test-install:
	scripts/check_install.sh $(PYTHONS)

lint: .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy jaxepi
	$(BIN)/lint-imports

docs: .venv/.installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build --strict

pictures: .venv/.installed-test demo
	$(BIN)/python scripts/draw_tutorial.py
	$(BIN)/python scripts/draw_report.py

bench: .venv/.installed-bench
	$(BIN)/python -m benchmarks
