# Needs only Python 3.11 or later. Everything is installed into .venv.
PYTHON ?= python3
BIN := .venv/bin
PEERS := .venv-peers/bin

.PHONY: demo test test-slow lint docs bench calibrate faults independence ordinary bounds oldest chaos

demo: .venv/.installed
	$(BIN)/mcsim run insurer --seed 1 --out report.html
	@echo "Open report.html in a browser."

test: .venv/.developer
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

test-slow: .venv/.developer
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal -m slow

lint: .venv/.developer
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.developer: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet $(PIP_FLAGS) --editable '.[dev]'
	touch $@ .venv/.installed

docs: .venv/.developer
	$(BIN)/mkdocs build --quiet

calibrate: .venv/.installed
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/calibration.py

bounds: .venv/.developer
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/bounds.py
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/dependent_bounds.py
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/insurer_bounds.py
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/tail_bounds.py

faults independence ordinary: .venv/.developer
	OMP_NUM_THREADS=1 PYTHONPATH=tools $(BIN)/python benchmarks/$@.py

chaos: .venv/.developer
	$(BIN)/python benchmarks/chaos.py

# The peers never enter the project's own environment.
bench: .venv/.developer .venv-peers/.installed
	$(PEERS)/python benchmarks/peers.py
	$(PEERS)/python benchmarks/fitting.py
	$(BIN)/python benchmarks/against_release.py
	$(BIN)/python benchmarks/ruin.py
	$(BIN)/python benchmarks/runoff_couples.py
	$(BIN)/python benchmarks/insurer.py
	$(BIN)/python benchmarks/engine.py
	$(BIN)/python benchmarks/batches.py
	$(BIN)/python benchmarks/compare.py memory
	$(BIN)/python benchmarks/compare.py alarms

.venv-peers/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-peers
	$(PEERS)/pip install --quiet --editable . gemact aggregate proteusllp-actuarial-library \
		pyvinecopulib openturns
	touch $@

oldest: .venv/.developer
	$(PYTHON) -m venv --clear .venv-oldest
	$(BIN)/python tools/oldest_versions.py > .venv-oldest/pins.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/pins.txt --editable '.[dev]'
	OMP_NUM_THREADS=1 .venv-oldest/bin/pytest -q -n 2
