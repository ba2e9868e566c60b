# Every target makes the virtual environment that it needs; PYTHON must be 3.11 or newer.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Each worker takes neighbouring tests, which share their kernels. More workers would mostly
# compile the same ones at once.
PARALLEL ?= --numprocesses=logical --maxprocesses=4 --dist=worksteal
# The benchmarks to run, as pytest's arguments, and how often make bench runs them.
BENCH ?= bench
RUNS ?= 1
# The git revision for make bench-check; by default the package before its last change.
AGAINST ?=

.PHONY: demo docs pictures test test-long test-plain lint bench bench-check bench-smoke clean

demo: $(VENV)/.with-plot
	mkdir -p demo
	$(BIN)/fastlevy simulate ou --alpha 1.5 --rate 1 --paths 10000 --steps 1024 --seed 1 -o demo/ou.h5 --overwrite
	$(BIN)/fastlevy info demo/ou.h5
	$(BIN)/fastlevy plot demo/ou.h5 --overwrite

# Open build/docs/index.html. It starts afresh, so that no warning hides in a page that was built before.
docs: $(VENV)/.with-docs
	rm -rf build/docs build/doctrees docs/reference
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir build/doctrees docs build/docs

# Remakes the pictures in docs/ from the examples beside them.
pictures: $(VENV)/.with-plot
	$(BIN)/python docs/pictures.py

test: $(VENV)/.with-test
	$(BIN)/pytest $(PARALLEL) -m "not long"

test-long: $(VENV)/.with-test
	$(BIN)/pytest $(PARALLEL) -m long

# The released bits, and a cross-section of the tests, without the short cut through Numba's compiler.
PLAIN := tests/release/test_bits.py tests/release/test_resuming.py tests/kernel/test_libm.py \
	tests/kernel/test_pipeline.py tests/laws/test_in_numba.py tests/laws/test_distribution.py \
	tests/functions/test_identity.py tests/functions/test_semantics.py tests/engine/test_simulate.py
test-plain: $(VENV)/.with-test
	FASTLEVY_COMPILER=plain $(BIN)/pytest $(PARALLEL) $(PLAIN)

lint: $(VENV)/.with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.with-test peers
	-$(BIN)/pip install --quiet jax diffrax
	$(BIN)/python -m bench.repeat $(RUNS) $(BENCH)

bench-check: $(VENV)/.with-test
	$(BIN)/python -m bench.compare --against='$(AGAINST)' $(BENCH)

bench-smoke: $(VENV)/.with-test peers
	$(BIN)/pytest bench -q --benchmark-disable

# A peer with no wheel for this platform is reported as missing, and stops nothing.
.PHONY: peers
peers: $(VENV)/.with-test
	-$(BIN)/pip install --quiet --only-binary=:all: diffusionx
	-$(BIN)/pip install --quiet --only-binary=:all: stochastic-rs
	-$(BIN)/pip install --quiet levy-stable
	-$(BIN)/pip install --quiet --no-deps andi-datasets stochastic  # they pin an old NumPy, but run on ours
	-$(BIN)/pip install --quiet scikit-image scikit-learn tqdm trackpy kramersmoyal

clean:
	rm -rf $(VENV) demo build docs/reference dist *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "fastlevy needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
