# Each target sets up its own virtual environment; only Python 3.11 or newer is needed.
PYTHON ?= python3
STUDY := .venv
TEST := .venv-test

.PHONY: study report test lint pytest test-slow test-cluster

study: $(STUDY)/installed
	$(STUDY)/bin/snakemake -j8 --rerun-incomplete

report: study
	$(STUDY)/bin/snakemake --report report.html

# The linters use one core, so they run beside the tests.
test: $(TEST)/installed
	$(MAKE) --no-print-directory --keep-going -j2 lint pytest

lint: $(TEST)/installed
	$(TEST)/bin/ruff check .
	$(TEST)/bin/ruff format --check .
	$(TEST)/bin/mypy
	$(TEST)/bin/lint-imports
	$(TEST)/bin/snakefmt --check Snakefile workflow

pytest: $(TEST)/installed
	$(TEST)/bin/python -m compileall -q mcls
	OPENBLAS_NUM_THREADS=1 $(TEST)/bin/pytest -n 2 --dist worksteal -m "not slow"

# The statistical tests that need many seeds.
test-slow: $(TEST)/installed
	OPENBLAS_NUM_THREADS=1 $(TEST)/bin/pytest -n 2 --dist worksteal -m slow

# Needs root, and Slurm's packages: see docs/cluster.md.
test-cluster: $(TEST)/installed
	$(TEST)/bin/pytest tests/cluster

$(TEST)/installed: EXTRAS := [test,cluster]
$(STUDY)/installed $(TEST)/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --no-compile --editable ".$(EXTRAS)"
	@# pip would compile on one core. Like pip, this passes over files that do not compile.
	@$(@D)/bin/python -W ignore -m compileall -qq -j0 $(@D)/lib || true
	touch $@
