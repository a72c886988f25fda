PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Writes build/site, and fails on a broken link or anchor.
BUILD_SITE = NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --config-file docs/site/mkdocs.yml
BENCHMARKS = startup uniform plans integer sweeps screen_command kernel relay screening ac ac_plans reading

.PHONY: run test lint docs paper corpus formats bench

run: $(VENV)/.installed
	@$(BIN)/cascadectl solve case118 --T 5 --N 120

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BUILD_SITE)

docs: $(VENV)/.installed-docs
	$(BUILD_SITE)

paper: $(VENV)/.installed
	@$(BIN)/cascadectl table case118 --T 2,3,4,5 --N 5,60,120 --validate 40000

corpus: $(VENV)/.installed-corpus
	$(BIN)/python benchmarks/corpus.py

formats: $(VENV)/.installed-test
	$(BIN)/python benchmarks/formats.py "$(FILES)"

bench: $(VENV)/.installed-bench
	@status=0; for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py || status=1; done; exit $$status

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@ $(VENV)/.installed
