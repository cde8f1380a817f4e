PYTHON ?= python3
EXTRAS ?= dev
BIN := .venv/bin
READY := .venv/ready-$(EXTRAS)

.PHONY: demo docs benchmarks test test-cuda test-oldest test-extras lint

demo: .venv/ready
	$(BIN)/gpusolve solve --flow examples/workshop/flows.csv \
		--distance examples/workshop/distances.csv --fix "Loading dock=A1" --seed 1

docs: $(READY)
	$(BIN)/mkdocs build

# Measures every table of the manual again, and writes it into its page.
benchmarks: .venv/ready-dev,cuda-check
	$(BIN)/python -m benchmarks

test: $(READY)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup -m "not cuda"

test-cuda: .venv/ready-dev,cuda-check
	$(BIN)/pytest -n auto --maxprocesses 4 -m cuda

# The oldest NumPy, SciPy and Numba that pyproject.toml allows, ahead of those in .venv.
test-oldest: $(READY)
	$(BIN)/pip install --quiet --upgrade --target build/oldest "numpy==2.0.*" "scipy==1.13.*" "numba==0.61.0"
	PYTHONPATH=build/oldest NUMBA_CACHE_DIR=build/oldest/cache $(BIN)/pytest -n 2 -m "not cuda" \
		gpusolve tests/backends/test_cache.py tests/files/test_graphs.py tests/soft/test_match.py

# Every extra resolves, and CUDA 13's compiler takes the kernels.
test-extras: $(READY)
	$(BIN)/pip install --quiet --dry-run ".[cuda12,dask,excel,graphs,plot]"
	$(BIN)/pip install --quiet --dry-run ".[cuda13]"
	$(BIN)/pip install --quiet --upgrade --no-deps --target build/cuda13 cupy-cuda13x "nvidia-cuda-nvrtc==13.*"
	PYTHONPATH=build/cuda13 LD_PRELOAD=$(CURDIR)/build/cuda13/nvidia/cu13/lib/libnvrtc.so.13 GPUSOLVE_NVRTC=13 \
		$(BIN)/pytest -n 2 tests/cuda/test_compile.py -k 90

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

.venv/ready: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/ready-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@ .venv/ready

$(BIN)/pip:
	$(PYTHON) -m venv .venv
