# Every target sets up its own virtual environment in .venv.
PYTHON ?= python3
BIN := .venv/bin
# asv keeps a series for each machine name. Where the host's name changes, give one: HOST=NAME.
HOST := $(shell uname -n)
# The Pythons for which the pins of asv.conf.json have wheels.
BENCH_PYTHONS := 3.11 3.12 3.13 3.14
PYTHON_VERSION = $(shell $(or $(wildcard $(BIN)/python),$(PYTHON)) -c 'import sys; print("%d.%d" % sys.version_info[:2])')
# A fork server spares each of asv's cases the import of SciPy. On macOS it is unsafe.
LAUNCH := $(if $(filter Linux,$(shell uname -s)),--launch-method forkserver)

# Under a git alias or `git bisect run`, these would send asv's checkouts to the user's own tree.
unexport $(shell git rev-parse --local-env-vars)

# Compiling only what is imported, and that once, saves the tests a minute.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: report test test-slow pytest lint docs bench bench-python verify

report: .venv/base .venv/kernel
	$(BIN)/python -m opbench.report $(ARGS)

test: .venv/test .venv/kernel
	$(MAKE) -j 3 pytest lint docs

pytest: .venv/test .venv/kernel
	$(BIN)/pytest -q -n 3 --dist worksteal -m 'not slow'

test-slow: .venv/test .venv/kernel
	$(BIN)/pytest -q -n 2 -m slow

lint: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# A broken link is a warning, and a warning is an error.
docs: .venv/docs
	$(BIN)/sphinx-build -q -W -E --keep-going -c docs -d .venv/doctrees . site

# If asv knows only one machine, it takes any host for that one.
bench: bench-python .venv/asv
	grep -qsF '"$(HOST)": {' ~/.asv-machine.json || $(BIN)/asv machine --yes --machine '$(HOST)'
	@$(BIN)/python -m benchmarks.callgrind
	$(BIN)/asv run --machine '$(HOST)' --record-samples --show-stderr $(LAUNCH) $(ARGS)

bench-python:
	$(if $(filter $(PYTHON_VERSION),$(BENCH_PYTHONS)),@:,$(error make bench needs one of Python $(BENCH_PYTHONS), \
		for which the pins of asv.conf.json have wheels, and this is $(PYTHON_VERSION). \
		Remove .venv if there is one, and name another: make bench PYTHON=python$(lastword $(BENCH_PYTHONS))))

verify: .venv/base .venv/kernel
	$(BIN)/opbench verify reports/reference

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@ .venv/kernel

# uv installs the tests' hundred packages four times faster than pip. It does not read pip's
# configuration, so pip takes over where uv cannot reach an index.
.venv/asv .venv/docs .venv/test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv && $(BIN)/python -m uv pip install --quiet --editable '.[$(@F)]' \
		|| $(BIN)/python -m pip install --quiet --no-compile --editable '.[$(@F)]'
	touch $@ .venv/base .venv/kernel $(if $(filter test,$(@F)),.venv/docs)

.venv/kernel: hatch_build.py $(wildcard opbench/solver/kernel/*.[ch]) | $(BIN)/python
	$(BIN)/python hatch_build.py
	touch $@
