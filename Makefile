# docs/building.md explains these targets, and gives the plain commands for Windows.

PYTHON ?= python3
VENV ?= .venv
PROFILE ?= quick
# Further options for the build script, such as ARGS="--seed 7".
ARGS ?=
# Where the students' notebooks go. `make clean` leaves it alone.
STUDENT ?= student

RUN = "$(VENV)/bin/python" -m
READY = $(VENV)/.saelib-installed
BUILD = $(RUN) tools.build_book --profile $(PROFILE) $(ARGS)

# Tests and chapters run side by side, so each gets one thread of linear algebra.
export OMP_NUM_THREADS = 1
export OPENBLAS_NUM_THREADS = 1

# The oldest versions that saelib allows have wheels for Python 3.11 and 3.12 only.
LOWEST ?= .venv-lowest
CORE_TESTS = tests/files tests/test_cli.py tests/test_datasets.py tests/area/test_margin.py \
	tests/area/test_bad_input.py tests/area/fay_herriot/test_reference.py \
	tests/area/generalised/test_models.py tests/unit/test_census_files.py \
	tests/survey/test_direct.py tests/report/test_plots.py

PEER_PYTHON ?= python3.12
PEERS ?= .venv-peers

.PHONY: trials bench book browser chapter draft pdf student lab test lint pytest env clean
.PHONY: lowest slides
.NOTPARALLEL:

book: env
	$(BUILD)

chapter draft: env
	$(if $(NAME),,$(error Name the chapter, as in: make $@ NAME=fay_herriot))
	$(BUILD) --$@ $(NAME)

pdf: env
	$(BUILD) --pdf

slides: env
	$(RUN) tools.slides --profile $(PROFILE) $(NAME)

student: env
	$(RUN) tools.notebooks "$(STUDENT)"

lab: student $(VENV)/.lab-installed
	$(RUN) jupyterlab --ServerApp.root_dir="$(STUDENT)" $(ARGS)

$(VENV)/.lab-installed: $(READY)
	$(RUN) pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[lab]"
	touch "$@"

test: lint pytest book browser

lint: env
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	"$(VENV)/bin/lint-imports" --no-cache

pytest: env
	$(RUN) pytest -n 2 --ignore tests/browser

# Old libraries use features of their own dependencies that are now deprecated.
lowest: $(LOWEST)/.installed
	"$(LOWEST)/bin/python" -m pytest -n 2 -W ignore::DeprecationWarning $(CORE_TESTS)

$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear "$(LOWEST)"
	$(PYTHON) -m tools.lowest > "$(LOWEST)/pins.txt"
	"$(LOWEST)/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile \
		--only-binary :all: -r "$(LOWEST)/pins.txt" -e . pytest pytest-xdist hypothesis xlwt
	touch "$@"

# These read the built book, so they come after it.
browser: env
	$(RUN) pytest -n 2 tests/browser

bench: env $(PEERS)/.installed
	$(RUN) benchmarks "$(PEERS)/bin/python"
	$(RUN) benchmarks.poverty_map "$(PEERS)/bin/python"
	$(RUN) benchmarks.census_memory
	$(RUN) benchmarks.read_table
	$(RUN) benchmarks.counts
	$(RUN) benchmarks.spatial
	$(RUN) benchmarks.time_speed
	$(RUN) benchmarks.selection speed

trials: env
	$(RUN) benchmarks.field_trials
	$(RUN) benchmarks.unit_trials
	$(RUN) benchmarks.joint_trials
	$(RUN) benchmarks.spatial_trials

$(PEERS)/.installed: benchmarks/peers.txt
	$(PEER_PYTHON) -m venv "$(PEERS)"
	"$(PEERS)/bin/python" -m pip install --quiet --disable-pip-version-check -r $<
	touch "$@"

env: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("saelib needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(RUN) pip --version >/dev/null 2>&1 || $(PYTHON) -m venv "$(VENV)"
	$(RUN) pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[book,dev]"
	touch "$@"

clean:
	rm -rf _build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache
