# Needs only make and Python 3.11 or later. Everything is installed into .venv.
PYTHON ?= python3
BIN := .venv/bin
# Some of the tested versions are not built for every Mac.
PINS := $(if $(filter Darwin,$(shell uname -s)),,--constraint envs/requirements.txt)

.PHONY: demo install plugin test test-faults test-install test-oldest test-qgis test-runs test-slurm lint bench paper pins kernels

demo: install
	$(BIN)/skidway demo

install: .venv/installed

.venv/installed: pyproject.toml envs/requirements.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Skidway needs Python 3.11 or later: try make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --prefer-binary $(PINS) --editable '.[dev,slurm]'
	$(BIN)/python -m compileall -q src # Where Python may not keep bytecode, every job would compile it anew.
	touch $@

# The zip that QGIS installs.
plugin:
	$(PYTHON) plugin/pack.py dist/skidway_qgis.zip

test: install
	$(BIN)/python -m pytest -n 2 --dist loadgroup

# Regions, reruns, and whole runs with machines and with years: too slow for every edit.
test-runs: install
	$(BIN)/python -m pytest -n 2 --dist loadgroup -m 'runs and not faults'

# Runs that are killed in each stage, interrupted, or out of disk space.
test-faults: install
	$(BIN)/python -m pytest -m faults

# The tutorial and the demo, each after a clean install; and ready-built libraries for Windows and macOS.
test-install: install
	$(BIN)/python -m pytest -m install -n 2

# `test` and `test-runs` again, with every library at the oldest version that pyproject.toml allows.
# The Slurm plugin needs newer ones; `test-slurm` runs its oldest version.
test-oldest: .venv-oldest/installed
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-oldest/kernels .venv-oldest/bin/python -m pytest -n 2 --dist loadgroup \
		-m 'not install and not slurm and not faults and not qgis'

.venv-oldest/installed: pyproject.toml
	$(PYTHON) -m venv .venv-oldest
	sed -nE 's/.*"([a-z0-9-]+)>=([0-9.]+).*/\1==\2/p' pyproject.toml > .venv-oldest/floors.txt
	grep -E '^(ezdxf|hypothesis|playwright|pytest|pytest-xdist)==' envs/requirements.txt > .venv-oldest/tools.txt
	.venv-oldest/bin/python -m pip install --quiet --constraint .venv-oldest/floors.txt \
		--requirement .venv-oldest/tools.txt --editable .
	touch $@

# The plugin, in Debian's qgis and python3-qgis.
test-qgis: install
	$(BIN)/python -m pytest -m qgis -n 2

# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
test-slurm: install
	bash tests/workflow/one_node_slurm.sh $(BIN)/python -m pytest -m slurm

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/snakemake --lint

bench: install
	$(BIN)/python -m benchmarks

paper: install
	$(BIN)/snakemake --cores all paper

# List the kernels' arguments afresh, for compiling them ahead.
kernels: install
	$(BIN)/python -m tests.kernel_list

# Pin what .venv now holds.
pins:
	$(BIN)/python -m pip freeze --exclude-editable > envs/requirements.txt
