# Every target sets up its own virtual environment in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: report test bench verify

report: .venv/base
	$(BIN)/python -m opbench.report $(ARGS)

test: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2

bench: .venv/asv
	test -f ~/.asv-machine.json || $(BIN)/asv machine --yes
	$(BIN)/asv run --record-samples --show-stderr $(ARGS)

verify: .venv/base
	$(BIN)/opbench verify reports/reference

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/asv .venv/test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$(@F)]'
	touch $@ .venv/base
