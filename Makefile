PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
PORT ?= 3000

.PHONY: install demo ui test test-system lint docs bench figures cluster lock

install: $(INSTALLED)

# uv is quick; pip is the fallback because only it reads a machine's pip mirror settings.
$(INSTALLED): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info[:2] <= (3, 13) else "This needs Python 3.11 to 3.13. Name one: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check "$$(grep '^uv==' requirements.lock)"
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.lock \
		|| $(BIN)/python -m pip install --quiet --no-deps -r requirements.lock
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q rmst_assets
	touch $@

demo: install
	$(BIN)/rmst demo

ui: install
	test -f demo/study.yaml || $(BIN)/rmst demo
	$(BIN)/rmst ui demo/study.yaml --port $(PORT)

test: install
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m "not system"

test-system: install
	$(BIN)/pytest -m system

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/sqlfluff lint dbt_project/models dbt_project/tests
	$(BIN)/lint-imports --no-cache

docs: install
	$(BIN)/python -m docs.generate
	$(BIN)/mkdocs build --strict

bench: install
	$(BIN)/python -m benchmarks $(ARGS)

figures: install
	$(BIN)/python -m docs.redraw

cluster: install
	$(BIN)/python -m dagster_project.cluster --port $(PORT) $(STUDIES)

# Names and versions only, so that the file works with any package index.
lock: install
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		pyproject.toml -o requirements.lock
