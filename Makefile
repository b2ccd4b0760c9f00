PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-quick lint docs bench test-lowest browser

demo: $(VENV)/.installed
	$(BIN)/jaxmpp demo

test: $(VENV)/.installed-dev browser
	$(PYTEST)

# The model, files, reports and commands, without the solvers' own tests.
test-quick: $(VENV)/.installed-dev
	$(PYTEST) tests/model tests/demand tests/io tests/files tests/report tests/test_promises.py \
		tests/cli --ignore tests/cli/test_stream.py --ignore tests/cli/test_process.py

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

# The manual as a site with search, in build/site. A broken link or a faulty docstring fails it.
docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build --strict

# The tests again, in an environment of their own, with each dependency at the least version declared.
test-lowest:
	$(PYTHON) -m venv $(VENV)-lowest
	sed -n 's/^ *"\([a-z-]*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > $(VENV)-lowest/lowest.txt
	PIP_CONSTRAINT=$(VENV)-lowest/lowest.txt $(MAKE) test VENV=$(VENV)-lowest

# The page's tests need Chromium: the one that JAXMPP_CHROMIUM names, one on the PATH, Debian's or Playwright's.
browser: $(VENV)/.installed-dev
	@test -n "$$JAXMPP_CHROMIUM" || command -v chromium || command -v chromium-browser || command -v google-chrome \
		|| (apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq chromium) \
		|| $(BIN)/python -m playwright install chromium

bench: $(VENV)/.installed-bench
	$(BIN)/python bench/race.py
	$(BIN)/python bench/ensemble.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
