PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo docs test test-thorough test-slow test-browser test-floors test-newest test-shuffled test-threads lint wheel-check

demo: .venv/.base
	$(BIN)/spotcont run two-spot-pitchfork

# Many tests start a Python of their own, which may be set never to write bytecode.
test: .venv/.dev
	$(BIN)/python -m compileall -q spotcont
	$(BIN)/pytest -q -n 2 -m "not thorough and not slow and not browser"

test-thorough: .venv/.dev
	$(BIN)/pytest -q -n 2 -m "thorough and not slow and not browser" --maxschedchunk 1

test-slow: .venv/.dev
	$(BIN)/pytest -q -n 2 -m slow

test-browser: .venv/.browser
	$(BIN)/pytest -q -m browser

test-floors: .venv/.dev
	.ci/floors

test-newest: | $(BIN)/python
	.ci/newest

test-shuffled: .venv/.isolation
	$(BIN)/pytest -q -n 2 --random-order --random-order-bucket global

test-threads: .venv/.isolation
	$(BIN)/pytest -q -n 2 --parallel-threads 2

docs: .venv/.docs
	$(BIN)/sphinx-build -q -W --keep-going -E -d build/doctrees docs site

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: .venv/.dev
	.ci/wheel-check

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/.base

.venv/.docs .venv/.browser .venv/.isolation: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test,$*]"
	touch $@
