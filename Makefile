# Each target first sets up what it needs in .venv. Choose the interpreter with `make PYTHON=python3.13 ...`.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-fast lint wheel bench

demo: .venv/has-base
	$(BIN)/valuation run sample_portfolio/bhinneka.csv --basis sample_portfolio/bhinneka.toml --out runs/demo --replace

test-fast: SELECT = -m 'not slow'
test test-fast: .venv/has-dev
	@$(BIN)/python -m compileall -q valuation flows  # or every command that a test starts may compile them
	$(BIN)/pytest -q -n 2 --dist loadgroup --no-loadscope-reorder $(SELECT)

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel: .venv/has-dev
	bash .ci/wheel

bench: .venv/has-bench
	$(BIN)/python -m benchmarks.run $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "valuation needs Python 3.11 or later")'
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml valuation/version.py | $(BIN)/python
	@echo "Installing into .venv, which takes a minute or two the first time"
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".$(filter-out [base],[$*])" >$@.log 2>&1 || { cat $@.log; exit 1; }
	@touch $@
