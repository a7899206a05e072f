PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo serve test lint bench bench-quick editor

demo: .venv/installed-base
	@$(BIN)/python demos/run.py moons

demo-%: .venv/installed-sql
	@$(BIN)/python demos/run.py $*

serve: .venv/installed-base
	@$(BIN)/python demos/run.py moons --serve

editor:
	tools/editor/bundle.sh

test: .venv/installed-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=. $(BIN)/lint-imports

bench: .venv/installed-test .venv/installed-bench
	$(BIN)/python -m benchmarks

bench-quick: .venv/installed-test .venv/installed-bench
	$(BIN)/python -m benchmarks --quick

.PRECIOUS: .venv/installed-%

$(BIN)/python:
	@echo 'Creating a Python environment in .venv'
	@$(PYTHON) -m venv .venv

.venv/installed-%: pyproject.toml | $(BIN)/python
	@echo 'Installing mediator and what it needs into .venv. The first time, this takes a minute or two.'
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.$(if $(filter base,$*),,[$*])'
	@echo 'Installed.'
	@touch $@
