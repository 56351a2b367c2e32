# Every target sets up .venv itself. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint generated benchmark

demo: .venv/has-base
	mkdir -p demo
	$(BIN)/circumulant verify abrams --order 15 --stabilizer dissipation
	$(BIN)/circumulant simulate abrams --order 15 --stabilizer dissipation \
		--set G=0.4 --set sigma=0.01 --set q1=0.4 --t-end 1000 --sample 0.25 \
		--check --output demo/chimera.npz --plot demo/chimera.png

test: .venv/has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadgroup

# mypy cannot follow the editable install's mapping of folders, so it reads an installed copy.
lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build
	$(INSTALL) --no-deps --target build/installed .
	cd build/installed && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p circumulant
	rm -rf build

generated: .venv/has-base
	$(BIN)/python -m circumulant._sources generated

benchmark: .venv/has-benchmark
	$(BIN)/python benchmarks/speed.py docs/figures/speed.png
	$(BIN)/python benchmarks/scaling.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed")'
	$(PYTHON) -m venv .venv

.venv/has-base: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(INSTALL) --only-binary heyoka --editable '.[$*]'
	touch $@
