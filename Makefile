# make        set up, and run the simulated study into results/
# make test   set up, lint, type-check and test
# make docs   set up, and build the manual into site/

# Python 3.14 comes last, since Snakemake's `immutables` needs a C compiler there.
RECENT = import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for p in python3.13 python3.12 python3.11 python3; do \
	$$p -c '$(RECENT)' 2>/dev/null && echo $$p && break; done)
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check
LOCK = uv pip compile pyproject.toml --quiet --universal --generate-hashes --python-version 3.11 \
	--no-header --no-annotate --group build

# Hundreds of jobs start faster from bytecode.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: study setup test test-slow lint docs dag benchmark lock

study: setup
	$(BIN)/apensweep run

setup: $(VENV)/.runtime
	@$(BIN)/python -m compileall -q src

test: lint
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slow"

# Further kinds of whole study, killed runs, and cold compiles.
test-slow: $(VENV)/.development
	$(BIN)/pytest -q -n 2 --dist loadfile -m slow

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/mypy

docs: $(VENV)/.development
	$(BIN)/mkdocs build
	@echo "Open site/index.html. To search it too, run: $(BIN)/mkdocs serve"

# The README's picture of the rules. Needs Graphviz, whose tred drops the implied arrows.
dag: setup
	graph=$$($(BIN)/snakemake --rulegraph) && echo "$$graph" | tred | \
		dot -Tpng -Grankdir=LR -Gdpi=110 -Granksep=0.25 -Gnodesep=0.15 -Nheight=0.35 -Ecolor=gray40 \
		-o docs/images/rules.png

benchmark: setup $(VENV)/.development
	$(BIN)/python benchmarks/speed.py

# Needs uv.
lock:
	$(LOCK) --group dev -o requirements-dev.txt
	$(LOCK) -c requirements-dev.txt -o requirements.txt
	$(LOCK) -c requirements-dev.txt --extra slurm -o .ci/requirements-slurm.txt
	$(LOCK) --upgrade-package snakemake --resolution lowest-direct --group lowest --extra mne --extra sklearn --extra vital --extra wfdb \
		-o .ci/requirements-lowest.txt

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "Python 3.11 or newer is needed: make PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV)/bin; exit 1; }

$(VENV)/.runtime: requirements.txt pyproject.toml | $(BIN)/python
	@echo "Installing into $(VENV). The first time, this takes a few minutes."
	$(INSTALL) --require-hashes -r requirements.txt
	$(INSTALL) --no-deps --no-build-isolation --editable .
	@touch $@

$(VENV)/.development: requirements-dev.txt $(VENV)/.runtime
	$(INSTALL) --no-compile --require-hashes -r requirements-dev.txt
	@touch $@
