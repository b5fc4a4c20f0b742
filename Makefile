PYTHON ?= python3
BIN := .venv/bin

QUICK_TESTS := tests/manual tests/models tests/parsing tests/prepare tests/released \
	tests/cli/test_app.py tests/forecasting/test_forecast.py tests/test_grid.py tests/test_panel.py

.PHONY: demo test check lint docs

demo: .venv/.installed
	$(BIN)/no2splash demo --out data/demo

test: lint
	$(BIN)/pytest -n auto --dist loadfile

check: lint
	$(BIN)/pytest -n auto --dist loadfile -q $(QUICK_TESTS)

docs: .venv/.installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/.installed
