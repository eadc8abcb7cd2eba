# Every target makes the virtual environment first, if it is missing or out of date.
# It uses the newest Python that works, unless PYTHON names one.
PYTHON ?=
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow test-long lint docs notebooks outputs broken

demo: $(VENV)/installed
	$(BIN)/bayes-tp run us_demo --out results/us_demo

test: $(VENV)/test-installed
	$(BIN)/pytest -n 2

test-slow: $(VENV)/test-installed
	$(BIN)/pytest -n 2 -m slow

test-long: $(VENV)/test-installed
	$(BIN)/pytest -n 2 -m long

lint: $(VENV)/lint-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --warn-unused-ignores --follow-imports=silent tests/typed_script.py
	$(BIN)/lint-imports

docs: $(VENV)/docs-installed
	$(BIN)/python scripts/build_site.py

notebooks: $(VENV)/docs-installed
	BAYES_TP_PROGRESS=0 $(BIN)/jupyter-nbconvert --execute --inplace \
		--ExecutePreprocessor.record_timing=False notebooks/*.ipynb

outputs: $(VENV)/installed
	$(BIN)/python scripts/make_outputs.py "$(BAYES_TP_DATA)"

# Each extra of pyproject.toml is installed when a target first needs it.
$(VENV)/%-installed: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@

# An environment whose Python is too old, or gone, is made again.
$(VENV)/installed: pyproject.toml $(shell $(BIN)/python -c 'import tomllib' 2>/dev/null || echo broken)
	@sh scripts/make_venv.sh "$(VENV)" "$(PYTHON)"
	@touch $@
