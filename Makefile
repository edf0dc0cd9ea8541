PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python -c constraints.txt

# Without cached bytecode, each of the many processes of a test run compiles the project again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test lint lowest validate bench

install: $(VENV)/.product

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -c constraints.txt uv

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --compile-bytecode -e .
	touch $@

$(VENV)/.tools: $(VENV)/.product
	$(INSTALL) -e . --group test --group lint
	touch $@

demo: install
	$(BIN)/gnssbias demo

test: $(VENV)/.tools
	$(BIN)/python -m pytest -n 2 --dist loadgroup --no-loadscope-reorder $(PYTEST_ARGS)

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The product beside the lowest versions that pyproject.toml admits.
lowest: $(VENV)/.tools
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python $(VENV)-lowest
	$(BIN)/uv pip install --quiet --python $(VENV)-lowest/bin/python \
		-c tests/lowest/constraints.txt --reinstall-package gnssbias .
	LOWEST_VENV=$(abspath $(VENV)-lowest) $(BIN)/python -m pytest tests/lowest/check_lowest.py

# Each runs every script of one folder; ONLY=name picks one.
studies = $(basename $(notdir $(wildcard benchmarks/$(1)/$(or $(ONLY),[a-z]*).py)))
run_studies = failed=""; for name in $(or $(call studies,$(1)),$(ONLY)); do echo "== $$name"; \
	$(BIN)/python -m benchmarks.$(1).$$name || failed="$$failed $$name"; done; \
	test -z "$$failed" || { echo "Failed:$$failed"; exit 1; }

validate: $(VENV)/.tools
	@$(call run_studies,accuracy)
	$(if $(ONLY),,$(BIN)/python -m pytest -m study)

bench: $(VENV)/.tools
	@$(call run_studies,speed)
