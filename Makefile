# Every target sets up .venv first. To choose the interpreter: make PYTHON=python3.12 test
PYTHON ?=
PYTEST_ARGS ?= --numprocesses auto
SEEDS ?= 10000
BENCH_ARGS ?=
FAULTS ?=

BIN := .venv/bin
# The demo needs none of the test tools, so it does not wait for them.
RUNTIME := .venv/.installed
TOOLS := .venv/.installed-dev
COMPILED := .venv-compiled

.PHONY: help demo test lint bench soak faults compiled

help:
	@echo "make demo    a gateway and simulated venues, with a short tour"
	@echo "make test    the tests"
	@echo "make lint    ruff, mypy and import-linter"
	@echo "make bench   speed of both builds beside QuickFIX, in about six minutes (BENCH_ARGS=all for more)"
	@echo "make soak    $(SEEDS) seeded simulations of crashes, failovers and venues that misbehave"
	@echo "make faults  plants faults in the gateway, which the certification must catch (FAULTS=sola-fix for some)"

demo: $(RUNTIME)
	@$(BIN)/oms demo

test: $(TOOLS)
	$(BIN)/python -m pytest $(PYTEST_ARGS)

lint: $(TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports --no-cache

bench: $(TOOLS) compiled
	$(BIN)/python -m benchmarks --compiled $(COMPILED)/bin/python $(BENCH_ARGS)

# The compiled build, in an environment of its own. It is a copy of the source, so an edit makes it again.
compiled: $(COMPILED)/.installed

$(COMPILED)/.installed: pyproject.toml $(shell find adapters oms persistence risk simulator -name '*.py') | $(BIN)/pip
	@echo "Compiling the gateway into $(COMPILED), which takes about two minutes"
	@$(BIN)/python -m venv $(COMPILED)
	@OMS_COMPILE=1 $(COMPILED)/bin/python -m pip install --quiet --disable-pip-version-check .
	@touch $@

soak: $(TOOLS)
	$(BIN)/python -m tests.simulation --seeds $(SEEDS)

faults: $(TOOLS)
	$(BIN)/python -m tests.planted $(FAULTS)

$(RUNTIME): pyproject.toml | $(BIN)/pip
	@echo "Installing the gateway into .venv"
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(TOOLS): pyproject.toml | $(BIN)/pip
	@echo "Installing the gateway and its test tools into .venv"
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $(RUNTIME) $@

# pip is the last thing that venv writes, so an attempt that failed half way is made again.
$(BIN)/pip:
	@for python in $(or $(PYTHON),python3 python3.14 python3.13 python3.12 python3.11) ""; do \
	    "$$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break; \
	done; \
	if [ -z "$$python" ]; then \
	    echo "Python 3.11 or later was not found. Install it, or name it: make PYTHON=/path/to/python3" >&2; \
	    exit 1; \
	fi; \
	if ! "$$python" -c 'import ensurepip, venv' 2>/dev/null; then \
	    echo "$$python has no venv module. On Debian and Ubuntu: apt install $${python##*/}-venv" >&2; \
	    exit 1; \
	fi; \
	"$$python" -m venv .venv
