PYTHON ?= python3
PORT ?= 5000
# Extra dependencies for `make test`, such as EXTRAS=postgres,mariadb.
EXTRAS ?=
# Of `make stress`: long or short.
FORM ?= long

BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet
# Many tests wait for a browser or a server, so there are more workers than a small machine has cores.
PARALLEL := --numprocesses 3 --dist worksteal
# Each worker would otherwise import and rewrite every plugin that some dependency brings along.
PLUGINS := --disable-plugin-autoload -p xdist -p hypothesispytest
SOURCES := pyproject.toml $(wildcard translations/*.po)
FRONT_END := widget scripts/*.mjs flask_consent/scan/*.js flask_consent/static/*.css examples/club/static/*.css docs/*.css

.PHONY: demo marketplace test stress lowest check docs format bundle translations benchmark screenshots

demo: .venv/package
	PORT=$(PORT) $(BIN)/flask --app examples/club seed
	PORT=$(PORT) $(BIN)/flask --app examples/club run --port $(PORT)

marketplace: .venv/marketplace
	PORT=$(PORT) $(BIN)/python -m examples.marketplace

test: .venv/test .venv/headless-shell
	$(if $(EXTRAS),$(PIP) --editable ".[$(EXTRAS)]")
	$(BIN)/python scripts/chromium.py
	@$(BIN)/python -m compileall -q flask_consent examples tests/helpers
	$(BIN)/pytest $(PLUGINS) $(PARALLEL) $(ARGS)

stress: .venv/stress
	$(if $(EXTRAS),$(PIP) --editable ".[$(EXTRAS)]")
	$(BIN)/pytest tests/stress --stress=$(FORM) -rP --show-capture=stdout $(ARGS)

# The tests that need no browser, with each dependency at the lowest version that we declare.
lowest: .venv/created
	$(PYTHON) -m venv --clear .venv/lowest
	$(BIN)/python scripts/lowest.py > .venv/lowest/pins.txt
	$(BIN)/python -m pip --python .venv/lowest install --quiet --constraint .venv/lowest/pins.txt \
		--group test --editable ".[postgres,mariadb,git,celery,metrics,phone]"
	.venv/lowest/bin/pytest $(PLUGINS) $(PARALLEL) \
		--ignore tests/browser --ignore tests/test_install.py -W ignore::DeprecationWarning $(ARGS)

check: .venv/check node_modules/installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	npx oxlint --deny-warnings
	npx prettier --check $(FRONT_END)
	npx tsc --project widget
	node scripts/bundle.mjs --check

# Starts afresh each time, because Sphinx checks the links only of the pages that have changed.
docs: .venv/docs
	rm -rf docs/_build
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir docs/_build/doctrees \
		. docs/_build/html
	@echo "Serve it with: python3 -m http.server --bind 127.0.0.1 --directory docs/_build/html"

format: .venv/check node_modules/installed
	$(BIN)/ruff check --fix-only --quiet
	$(BIN)/ruff format
	npx prettier --write --log-level warn $(FRONT_END)

bundle: node_modules/installed
	node scripts/bundle.mjs

translations: .venv/package
	$(BIN)/python scripts/messages.py

benchmark: .venv/benchmark
	$(BIN)/python scripts/chromium.py
	$(BIN)/python -m benchmarks.overhead
	$(BIN)/python -m benchmarks.widget
	$(BIN)/python -m benchmarks.cookie_write
	$(BIN)/python -m benchmarks.gate
	$(BIN)/python -m benchmarks.guard
	$(BIN)/python -m benchmarks.write_guard
	$(BIN)/python -m benchmarks.export
	$(BIN)/python -m benchmarks.importing
	$(BIN)/python -m benchmarks.mailing
	$(BIN)/python -m benchmarks.scan
	$(if $(TEST_POSTGRES_URL),$(PIP) --editable ".[postgres]" && $(BIN)/python -m benchmarks.console)
	$(if $(TEST_POSTGRES_URL),$(BIN)/python -m benchmarks.scale)

screenshots: .venv/test
	$(BIN)/pytest $(addprefix tests/browser/test_,story.py rights.py guardians.py console.py support.py) --screenshots docs/images

.venv/created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Name one with PYTHON=.")'
	$(PYTHON) -m venv .venv
	$(PIP) "pip>=25.1"
	@touch $@

.venv/package: .venv/created $(SOURCES)
	$(PIP) --editable .
	@touch $@

.venv/test .venv/check .venv/docs .venv/benchmark .venv/marketplace .venv/stress: .venv/%: .venv/package
	$(PIP) --group $*
	@touch $@

# The tests also pass without it, so this is tried only once.
.venv/headless-shell: | .venv/test
	$(BIN)/python scripts/chromium.py --headless-shell
	@touch $@

node_modules/installed: package.json
	npm install --no-audit --no-fund --ignore-scripts
	@touch $@
