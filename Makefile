PYTHON ?= python3
VENV ?= .venv
CONSTRAINTS ?= constraints.txt
BIN = $(VENV)/bin
RESULTS = experiments/results
AREM_CREDIT = Data: AReM, by F. Palumbo, C. Gallicchio, R. Pucci and A. Micheli (2016), doi:10.24432/C5SS33.

.PHONY: run test lint test-lowest test-install examples results results-measured

run: $(VENV)/.run
	$(BIN)/relay-gym benchmark

test: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 4

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The tests on the oldest versions that pyproject.toml allows. Those need Python 3.11 or 3.12.
test-lowest:
	mkdir -p build
	sed -n 's/^[a-z ]*=* *\[*"\([a-z0-9-]*\)[][a-z0-9,]*>=\([0-9.]*\)".*/\1==\2/p' pyproject.toml > build/lowest.txt
	$(MAKE) test VENV=build/lowest CONSTRAINTS=build/lowest.txt

test-install:
	PYTHON=$(PYTHON) bash .ci/install

# Tianshou needs older libraries than constraints.txt has, so the examples get a venv of their own.
examples:
	mkdir -p build
	grep '^torch==' $(CONSTRAINTS) > build/torch.txt
	$(MAKE) build/examples/bin/python VENV=build/examples
	build/examples/bin/python -m pip install -c build/torch.txt -e '.[examples]'
	for script in examples/*.py; do OMP_NUM_THREADS=1 build/examples/bin/python $$script || exit; done

# Trains every published run, ships seed 0 of each, and scores those beside the rest.
results: $(VENV)/.run
	$(BIN)/relay-gym benchmark --config experiments/benchmark.toml --out runs/results
	rm -rf runs/results/scores/*/shipped-*
	for run in runs/results/agents/*/*/seed-0; do \
	  shipped=agents/relay_agents/stored/weights/$$(dirname $${run#runs/results/agents/}); \
	  mkdir -p $$shipped && cp $$run/agent.json $$run/weights.safetensors $$shipped || exit; \
	done
	$(BIN)/relay-gym benchmark --config experiments/benchmark.toml --out runs/results
	cp runs/results/results.* runs/results/report.html runs/results/RelayPower-v0.png $(RESULTS)

# DATA is the folder that holds arem/; docs/results.md says where to get it.
results-measured: $(VENV)/.run
	cd $(DATA) && $(abspath $(BIN))/relay-gym benchmark --config $(CURDIR)/experiments/measured.toml \
	  --out $(CURDIR)/runs/measured
	for kind in csv json md; do cp runs/measured/results.$$kind $(RESULTS)/measured.$$kind; done
	printf '\n%s\n' '$(AREM_CREDIT)' >> $(RESULTS)/measured.md

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(BIN)/python -m pip install -c $(CONSTRAINTS) -e .
	touch $@

$(VENV)/.test: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(BIN)/python -m pip install -c $(CONSTRAINTS) -e '.[test,lint]'
	touch $@ $(VENV)/.run
