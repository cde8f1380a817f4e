PYTHON ?= python3
EXTRAS ?= dev
BIN := .venv/bin
READY := .venv/ready-$(EXTRAS)

.PHONY: demo test lint

demo: .venv/ready
	$(BIN)/gpusolve solve --flow examples/workshop/flows.csv \
		--distance examples/workshop/distances.csv --fix "Loading dock=A1" --seed 1

test: $(READY)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

.venv/ready: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(READY): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@ .venv/ready

$(BIN)/pip:
	$(PYTHON) -m venv .venv
