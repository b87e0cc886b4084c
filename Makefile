# Each target sets up what it needs in .venv, at the versions in constraints.txt.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: install demo kernels test test-deployment test-floors lint stubs baseline compare bench validate clean

install: .venv/.runtime

demo: .venv/.runtime
	$(BIN)/pensionguard price examples/plans.csv --basis us --format table

# Compiled once here, or each of the tests' servers would compile them at the same time.
kernels: .venv/.runtime
	$(BIN)/python -c 'from pensionguard_server.handlers import warm_up; warm_up()'

test: .venv/.test kernels
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

test-deployment: .venv/.test
	deploy/install-test-tools.sh
	$(BIN)/pytest tests/deployment

test-floors:
	PYTHON=$(PYTHON) .ci/floors

lint: .venv/.lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/buf lint
	$(BIN)/buf breaking --against proto/baseline.binpb
	fresh=$$(mktemp -d) && proto/generate.sh $$fresh && \
	  diff -r -x '*.proto' -x '__*' $$fresh/pensionguard/v1 proto/pensionguard/v1 && rm -r $$fresh

stubs: .venv/.lint
	proto/generate.sh $(CURDIR)/proto

baseline: .venv/.lint
	test ! -f proto/baseline.binpb || $(BIN)/buf breaking --against proto/baseline.binpb
	$(BIN)/buf build --exclude-source-info --output proto/baseline.binpb

compare: .venv/.test
	$(BIN)/python -m tests.release.compare

bench: .venv/.test
	$(BIN)/python -m benchmarks

validate: .venv/.runtime
	$(BIN)/python -m validation $(if $(DATA),--data $(DATA))

clean:
	rm -rf .venv dist

.venv/.runtime: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/.test .venv/.lint: .venv/.%: .venv/.runtime
	$(INSTALL) --editable '.[$*]'
	touch $@
