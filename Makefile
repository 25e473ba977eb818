# Each target makes the virtual environment in .venv if it is not there.
PYTHON ?= python3
BIN := .venv/bin
NATIVE := setup.py pyproject.toml $(wildcard csrc/*.[ch] csrc/variants/*.c)

.PHONY: demo test lint bench bench-check bench-baseline bench-scale clean

demo: .venv/package
	$(BIN)/ccf-fast plan --out demo

test: .venv/with-test
	$(BIN)/pytest $(PYTEST_ARGS)

lint: .venv/with-lint .venv/with-dask
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/with-bench
	$(BIN)/pytest bench $(PYTEST_ARGS)

bench-check: .venv/with-bench
	$(BIN)/pytest bench --check-baseline $(PYTEST_ARGS)

bench-baseline: .venv/with-bench
	$(BIN)/pytest bench --save-baseline $(PYTEST_ARGS)

bench-scale: .venv/package
	$(BIN)/python bench/scale.py

clean:
	rm -rf .venv build demo *.egg-info ccf_fast/_kernels/c/_native*.so

.venv/package: $(NATIVE)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

# An extra's packages alone, so that the C extension is not built again.
.venv/with-%: .venv/package
	$(BIN)/python -c "import tomllib; project = tomllib.load(open('pyproject.toml', 'rb')); \
	print(*project['project']['optional-dependencies']['$*'], sep='\n')" > $@.txt
	$(BIN)/pip install --quiet --requirement $@.txt
	touch $@
