# Each target makes the virtual environment in .venv if it is not there.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --disable-pip-version-check
NATIVE := setup.py pyproject.toml $(wildcard csrc/*.[ch] csrc/variants/*.c)

.PHONY: demo test test-windows lint docs bench bench-check bench-baseline bench-scale error-coverage clean

demo: .venv/package
	$(BIN)/ccf-fast plan --out demo

test: .venv/with-test
	$(BIN)/pytest -rfEs $(PYTEST_ARGS)

# On a Windows Python under Wine. The script says what it needs.
test-windows:
	PYTHON=$(PYTHON) bash .ci/windows -rfEs $(PYTEST_ARGS)

lint: .venv/with-lint .venv/with-dask
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# From nothing each time, so that no warning or stale page survives in a cache.
docs: .venv/with-docs
	rm -rf build/docs docs/reference/generated
	$(BIN)/sphinx-build --fail-on-warning --keep-going docs build/docs
	@echo "== Open build/docs/index.html"

bench: .venv/with-bench
	$(BIN)/pytest bench $(PYTEST_ARGS)

bench-check: .venv/with-bench
	$(BIN)/pytest bench --check-baseline $(PYTEST_ARGS)

bench-baseline: .venv/with-bench
	$(BIN)/pytest bench --save-baseline $(PYTEST_ARGS)

bench-scale: .venv/with-bench
	$(BIN)/python bench/scale.py
	$(BIN)/python bench/gil.py

# How often the standard errors hold the truth. It is slow.
error-coverage: .venv/package
	$(BIN)/python bench/error_coverage.py

clean:
	rm -rf .venv build demo docs/reference/generated *.egg-info ccf_fast/_kernels/c/_native*.so

.venv/package: $(NATIVE)
	@echo "== Installing ccf_fast into .venv, and building its C backend. This takes a minute or two, once."
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	@# Without this, a script beside a clone named ccf_fast imports that folder as an empty package.
	@$(BIN)/python -c "import os, sysconfig; \
	print(os.getcwd(), file=open(sysconfig.get_path('purelib') + '/ccf_fast_clone.pth', 'w'))"
	touch $@

# An extra's packages alone, so that the C extension is not built again.
.venv/with-%: .venv/package
	@echo "== Installing the extra [$*] into .venv"
	@$(BIN)/python -c "import tomllib; project = tomllib.load(open('pyproject.toml', 'rb')); \
	print(*project['project']['optional-dependencies']['$*'], sep='\n')" > $@.txt
	$(INSTALL) --requirement $@.txt
	touch $@
