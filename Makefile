PYTHON ?= python3
VENV ?= .venv
SEEDS ?= 2000
BIN := $(VENV)/bin

.PHONY: install demo test test-all laws lint docs outlines benchmark

install: $(VENV)/installed
demo: install
	$(BIN)/cutproof design topohub:sndlib/germany50 --edge-connectivity 3 --out out/demo

test: $(VENV)/test-installed
	$(BIN)/pytest -q -n auto --dist worksteal -m "not slow" $(ARGS)

test-all: $(VENV)/test-installed
	$(BIN)/pytest -q -n auto --dist worksteal $(ARGS)

laws: $(VENV)/test-installed
	LAW_SEEDS=$(SEEDS) $(BIN)/pytest -q -n auto --dist worksteal tests/laws $(ARGS)

lint: $(VENV)/lint-installed node_modules
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint

# A warning, such as that of a broken link or anchor, fails the build. Stale pages would hide one.
docs: $(VENV)/docs-installed
	rm -rf build/site build/doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site --doctree-dir build/doctrees . build/site

outlines: node_modules
	gzip -9 -n < node_modules/world-atlas/countries-50m.json > pipeline/cutproof/report/outlines/countries-50m.json.gz

node_modules: package.json
	npm install --silent --no-package-lock --no-audit --no-fund
	touch $@

benchmark: $(VENV)/benchmark-installed
	# pyNTM pins a NetworkX that is too old for Cutproof, and works with a current one.
	$(BIN)/python -m pip install --quiet --no-deps pyNTM
	$(BIN)/python benchmarks/run.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/%-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
