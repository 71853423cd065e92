PYTHON ?= python3
VENV ?= .venv
CONSTRAINTS ?= constraints.txt
BIN = $(VENV)/bin
RESULTS = experiments/results
# A folder keeps its runs when the shipped settings change, so other settings get another folder.
SETTINGS = $(firstword $(shell cat agents/relay_agents/learners/configs/*.toml | cksum))
RUNS = runs/results-$(SETTINGS)
CREDIT_measured = Data: AReM, by F. Palumbo, C. Gallicchio, R. Pucci and A. Micheli (2016), doi:10.24432/C5SS33.
CREDIT_grenoble = Data: the IoT-LAB testbed in Grenoble, January 2018, from the 6TiSCH simulator. Copyright Inria, BSD licence.
CREDIT_munich = Scene: Munich in Sionna RT, made from OpenStreetMap's data (Open Database License).

# Tests start many processes, and each would compile the project's modules again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-quick lint docs test-lowest test-install examples results results-curves results-two-hop \
  results-memory results-limit results-suite results-verify results-further results-measured

run: $(VENV)/.run
	$(BIN)/relay-gym benchmark

test: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

# The solvers, channels, planner, scores and reports: the parts that train little and start no workers.
QUICK = tests/relay_gym/oracle tests/relay_gym/channels tests/relay_gym/planning tests/relay_gym/tasks/allocation \
  tests/relay_agents/evaluation tests/relay_agents/stored/test_storage.py tests/relay_experiments/reporting \
  tests/test_architecture.py tests/test_reference.py
test-quick: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(QUICK)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pydoclint relay_gym agents experiments
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

docs: $(VENV)/.docs
	rm -rf build/site
	$(BIN)/sphinx-build -q -W --keep-going -c docs . build/site
	@echo "Open build/site/index.html"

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
	for script in examples/*.py examples/tasks/*.py; do OMP_NUM_THREADS=1 build/examples/bin/python $$script || exit; done

# Trains every published run, ships seed 0 of each, and scores those beside the rest.
results: $(VENV)/.run
	$(BIN)/relay-gym benchmark --config experiments/benchmark.toml --out $(RUNS)
	for run in $$(dirname $(RUNS)/agents/*/*/seed-0/agent.json); do \
	  shipped=agents/relay_agents/stored/weights/$$(dirname $${run#$(RUNS)/agents/}); \
	  mkdir -p $$shipped && cp $$run/agent.json $$run/weights.safetensors $$shipped || exit; \
	done
	$(BIN)/relay-gym benchmark --config experiments/benchmark.toml --out $(RUNS)
	cp $(RUNS)/results.json $(RUNS)/results.md $(RESULTS)
	rm -rf $(RUNS)-transfer
	for task in Split Power; do \
	  $(BIN)/relay-gym transfer --env Relay$$task-v0 --out $(RUNS)-transfer/$$task || exit; \
	done
	cat $(RUNS)-transfer/Split/transfer.md > $(RESULTS)/transfer.md
	{ echo; cat $(RUNS)-transfer/Power/transfer.md; } >> $(RESULTS)/transfer.md
	cp $(RUNS)-transfer/Split/map.png $(RESULTS)

# Each of the three is a target of its own too, such as suite-ppo.
results-suite: suite-best-rule suite-ppo suite-stock-ppo

SUITE_best-rule = best-rule --seeds 1
SUITE_ppo = ppo --seeds 5
SUITE_stock-ppo = relay_experiments.stock_ppo:plain --seeds 3
suite-%: $(VENV)/.run
	$(BIN)/relay-gym suite $(SUITE_$*) --name $* --out $(RUNS)-suite/$*
	cp $(RUNS)-suite/$*/suite.json experiments/relay_experiments/suite/published/$*.json
	rm -rf $(RUNS)-suite/all
	$(BIN)/relay-gym suite --out $(RUNS)-suite/all
	cp $(RUNS)-suite/all/suite.md $(RUNS)-suite/all/suite.png $(RESULTS)

results-verify: $(VENV)/.run
	rm -f runs/verify.md
	$(BIN)/relay-gym verify --save runs/verify.md
	cp runs/verify.md $(RESULTS)

results-further: $(VENV)/.run
	$(BIN)/python -m relay_experiments.studies.further_training $(RESULTS)/further.md

results-curves: $(VENV)/.run
	$(BIN)/relay-gym benchmark --config experiments/curves.toml --out $(RUNS)-curves
	for kind in json md; do cp $(RUNS)-curves/results.$$kind $(RESULTS)/curves.$$kind; done
	mkdir -p $(RESULTS)/curves
	for figure in snr/outage position/energy_per_bit battery/cost; do \
	  name=$$(dirname $$figure); cp $(RUNS)-curves/curves/$$name/curve.csv $(RESULTS)/curves/$$name.csv; \
	  for kind in pdf png; do cp $(RUNS)-curves/curves/$$figure.$$kind $(RESULTS)/curves/$$name.$$kind || exit; done; \
	done

results-memory: $(VENV)/.run
	$(BIN)/relay-gym benchmark --config experiments/memory.toml --out $(RUNS)-memory
	for kind in json md; do cp $(RUNS)-memory/results.$$kind $(RESULTS)/memory.$$kind; done
	cp $(RUNS)-memory/curves/correlation/curve.csv $(RESULTS)/curves/correlation.csv
	for kind in pdf png; do \
	  cp $(RUNS)-memory/curves/correlation/cost.$$kind $(RESULTS)/curves/correlation.$$kind || exit; \
	  cp $(RUNS)-memory/curves/correlation/above_low_end.$$kind $(RESULTS)/curves/correlation-distance.$$kind || exit; \
	done

results-two-hop: $(VENV)/.run
	$(BIN)/relay-gym benchmark --config experiments/two_hop.toml --out $(RUNS)-two-hop
	for kind in json md; do cp $(RUNS)-two-hop/results.$$kind $(RESULTS)/two_hop.$$kind; done
	for name in decode-forward amplify-forward; do \
	  cp $(RUNS)-two-hop/curves/$$name/curve.csv $(RESULTS)/curves/$$name.csv; \
	  for kind in pdf png; do cp $(RUNS)-two-hop/curves/$$name/outage.$$kind $(RESULTS)/curves/$$name.$$kind || exit; done; \
	done

results-limit: $(VENV)/.run
	$(BIN)/relay-gym benchmark --config experiments/limit.toml --out $(RUNS)-limit
	for kind in json md; do cp $(RUNS)-limit/results.$$kind $(RESULTS)/limit.$$kind; done
	$(BIN)/python -m relay_experiments.studies.front_figure $(RESULTS)/limit.json $(RESULTS)/front.png

# DATA is the folder that holds arem/ and grenoble/; docs/results.md says where to get them.
results-measured: results-on-measured results-on-grenoble

results-on-%: $(VENV)/.run
	cd $(DATA) && $(abspath $(BIN))/relay-gym benchmark --config $(CURDIR)/experiments/$*.toml \
	  --out $(CURDIR)/runs/$*-$(SETTINGS)
	for kind in json md; do cp runs/$*-$(SETTINGS)/results.$$kind $(RESULTS)/$*.$$kind; done
	printf '\n%s\n' "$(CREDIT_$*)" >> $(RESULTS)/$*.md

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(BIN)/python -m pip install -c $(CONSTRAINTS) -e .
	touch $@

$(VENV)/.test: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(BIN)/python -m pip install -c $(CONSTRAINTS) -e '.[test]'
	touch $@ $(VENV)/.run

# mypy reads the types of the libraries that the tests need, too.
$(VENV)/.lint: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(BIN)/python -m pip install -c $(CONSTRAINTS) -e '.[test,lint]'
	touch $@ $(VENV)/.test $(VENV)/.run

$(VENV)/.docs: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(BIN)/python -m pip install -c $(CONSTRAINTS) -e '.[docs]'
	touch $@ $(VENV)/.run
