PYTHON ?= python3
VENV ?= .venv
LOWEST ?= build/lowest
# A command prefix for whatever starts Ray. By default the network sandbox beside the checkout, if there is one.
ISOLATE ?= $(wildcard ../shared/bin/loopback-only)

export PATH := $(abspath $(VENV))/bin:$(PATH)
INSTALL = $(VENV)/bin/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: install sweep test test-cluster test-lowest lint

install: $(VENV)/.installed

sweep: $(VENV)/.installed
	$(ISOLATE) $(VENV)/bin/mipcrim sweep experiments/quickstart.yaml

test: $(VENV)/.installed-dev
	$(ISOLATE) $(VENV)/bin/python -m pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder -m 'not nodes'

test-cluster: $(VENV)/.installed-dev
	$(ISOLATE) $(VENV)/bin/python -m pytest -m nodes

# The oldest version of each library that pyproject.toml allows. It takes about 7 GB, most of it torch's.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest_versions.py > $(LOWEST)/versions.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/versions.txt '.[dimod,postgres,s3]'
	$(ISOLATE) .ci/try-install $(LOWEST)

lint: $(VENV)/.installed-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(VENV)/bin/python
	$(INSTALL) .
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(VENV)/bin/python
	$(INSTALL) '.[dev]'
	touch $@ $(VENV)/.installed
