PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt $(PIP_OPTIONS)

.PHONY: install demo test test-database lint bench

install: .venv/installed

demo: .venv/installed
	$(BIN)/cristae demo $(ARGS)

test: .venv/installed-dev
	$(BIN)/pytest $(or $(ARGS),--numprocesses 2 --dist loadfile)

# Browsers meet PostgreSQL in the whole loop, which `test` runs.
test-database: .venv/installed-dev
	$(BIN)/pytest --database-only $(or $(ARGS),--numprocesses 2 --dist worksteal -m "not browser")

# mypy's Django plugin loads the settings, which would otherwise create a site in the user's home.
lint: .venv/installed-dev node_modules/.package-lock.json
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	CRISTAE_HOME=build/lint-home $(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	npm run --silent check

bench: .venv/installed-dev
	@for script in $(or $(ONLY:%=benchmarks/%.py),$(wildcard benchmarks/[a-z]*.py)); do \
		echo "== $$script"; $(BIN)/python $$script $(ARGS) || exit; \
	done

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Cristae needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Cristae into .venv"
	$(PIP) --editable '.[video]'
	$(BIN)/python -m cristae.consensus.warm
	@touch $@

# The peer is a napari plugin. Tests use only its library, so its desktop dependencies stay out.
.venv/installed-dev: .venv/installed
	$(PIP) --editable '.[dev]'
	$(PIP) --no-deps empanada-napari==1.2.4
	@touch $@

node_modules/.package-lock.json: package-lock.json
	npm ci --silent
