# Every target sets up .venv itself. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test test-long lint generated benchmark

demo: .venv/has-base
	mkdir -p demo
	$(BIN)/circumulant verify abrams --order 15 --stabilizer dissipation
	$(BIN)/circumulant simulate abrams --order 15 --stabilizer dissipation \
		--set G=0.4 --set sigma=0.01 --set q1=0.4 --t-end 1000 --sample 0.25 \
		--check --output demo/chimera.npz --plot demo/chimera.png
	$(BIN)/circumulant simulate abrams --accuracy 1e-8 --set sigma=0.05 --set q1=0.4 \
		--t-end 500 --output demo/noisy.npz --plot demo/noisy.png

test: .venv/has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadgroup

test-long: .venv/has-long
	@command -v pdflatex >/dev/null || echo "pdflatex is missing (texlive-latex-base): LaTeX is not compiled"
	@command -v octave-cli >/dev/null || echo "Octave is missing (octave): the MATLAB export fails"
	@command -v auto-07p >/dev/null || echo "AUTO is missing (auto-07p): its comparisons fail"
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadgroup -m "long or latex"
	tests/installations.sh

# mypy and import-linter cannot follow the mapping of folders, so they read an installed copy.
lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/ruff check --quiet --preview --select import-private-name api codegen core runtime
	rm -rf build
	$(INSTALL) --no-deps --target build/installed .
	cd build/installed && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p circumulant
	cd build/installed && ../../$(BIN)/lint-imports --no-logo --no-cache ../../.importlinter
	rm -rf build

generated: .venv/has-base
	$(BIN)/python -m circumulant.solving.sources generated

benchmark: .venv/has-benchmark
	status=0; for script in 'speed.py docs/figures/speed.png' accuracy.py stimuli.py stiff.py \
		dynamics.py networks.py exports.py scaling.py; do \
		$(BIN)/python benchmarks/$$script || status=1; done; exit $$status

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed")'
	$(PYTHON) -m venv .venv

.venv/has-base: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(INSTALL) --only-binary heyoka --editable '.[$*]'
	touch $@
