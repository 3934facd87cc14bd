PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test check bench soak kafka

install: .venv/.installed

# The tools for tests are installed apart, so that `make demo` does not wait for them.
.venv/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "Settlewatch needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	@touch $@

.venv/.tools: .venv/.installed
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@

demo: install
	@$(BIN)/settlewatch demo --report demo-report

test: .venv/.tools
	$(BIN)/pytest -n 3 --dist worksteal $(ARGS)

check: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.tools
	$(BIN)/python -m benchmarks.speed $(ARGS)

soak: .venv/.tools
	$(BIN)/python -m benchmarks.soak $(ARGS)

kafka: install
	$(BIN)/python deploy/kafka/local_broker.py $(ARGS)
