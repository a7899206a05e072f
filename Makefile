PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo serve test lint bench editor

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
	$(BIN)/python -m benchmarks.stores
	$(BIN)/python -m benchmarks.business
	$(BIN)/python -m benchmarks.durable
	$(BIN)/python -m benchmarks.identity
	$(BIN)/python -m benchmarks.startup
	$(BIN)/python -m benchmarks.mixed
	$(BIN)/python -m benchmarks.keyword
	$(BIN)/python -m benchmarks.tables
	$(BIN)/python -m benchmarks.description_logic
	$(BIN)/python -m benchmarks.large_join
	$(BIN)/python -m benchmarks.streams
	$(BIN)/python -m benchmarks.large_inputs
	$(BIN)/python -m benchmarks.reasoning
	$(BIN)/python -m benchmarks.soak
	$(BIN)/python -m benchmarks.standing
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.federation

.PRECIOUS: .venv/installed-%

$(BIN)/python:
	@echo 'Creating a Python environment in .venv'
	@$(PYTHON) -m venv .venv

.venv/installed-%: pyproject.toml | $(BIN)/python
	@echo 'Installing mediator and what it needs into .venv. The first time, this takes a minute or two.'
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.$(if $(filter base,$*),,[$*])'
	@echo 'Installed.'
	@touch $@
