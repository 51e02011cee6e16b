# Every target sets up what it needs in .venv. DATA is a folder like MORTALITY_TEST_DATA.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
DATA ?= $(MORTALITY_TEST_DATA)
QUICK := actuarial diagnostics ensemble forecast parity processes settings structures
SLOW := actuarial/test_relation actuarial/test_xtbml diagnostics/test_size forecast/test_reference processes/test_trend_change

# Tests and benchmarks start hundreds of processes, which must not each compile the source again.
unexport PYTHONDONTWRITEBYTECODE
# As in the command's workers: one BLAS thread, and freed arrays are kept instead of being faulted in again.
test quick: export OPENBLAS_NUM_THREADS = 1
test quick: export MALLOC_MMAP_THRESHOLD_ = 33554432
test quick: export MALLOC_TRIM_THRESHOLD_ = 33554432

.PHONY: demo test quick check docs bench pin

demo: .venv/.product
	$(BIN)/mortality demo

test: .venv/.dev
	$(BIN)/pytest -n 2 --dist loadgroup --no-loadscope-reorder

quick: .venv/.dev
	MORTALITY_TEST_DATA= $(BIN)/pytest -q -n 2 --dist loadgroup $(QUICK:%=tests/%) $(SLOW:%=--ignore=tests/%.py)

check: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.dev
	$(BIN)/mkdocs build --strict
	@echo "To read and search the manual: $(BIN)/mkdocs serve"

bench: .venv/.dev
	$(BIN)/pip install -q --no-deps pystmomo==0.1.1  # its own pins would downgrade pandas
	$(BIN)/python -m benchmarks.speed "$(DATA)" $(ONLY)

pin: .venv/.dev
	$(BIN)/pip freeze --exclude-editable > constraints.txt

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e ".[dev]"
	touch $@ .venv/.product
