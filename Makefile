PYTHON ?= python3
BIN := .venv/bin

WEB := player/web

# Python compiles the modules that are used, once, in place of pip compiling them all.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo web test kernels check

demo: .venv/installed
	$(BIN)/dytex demo --no-fire --force

web: $(WEB)/node_modules/.package-lock.json
	cd $(WEB) && npm run --silent build
	cp $(WEB)/dist/dytex.js codec/dytex/web/dytex.js
	test -f dytex-demo/fire.dytex -a -f dytex-demo/water.dytex || { $(MAKE) .venv/installed && $(BIN)/dytex demo --force; }
	cp dytex-demo/fire.dytex dytex-demo/water.dytex $(WEB)/dist/
	@echo "Built $(WEB)/dist/dytex.js. To see the demo: npm --prefix $(WEB) run serve"

# The browser's player is tested where Node.js and Chromium are installed; pytest says if not.
test: kernels
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

# Two processes share the compiling, which every worker of pytest would otherwise do for itself.
kernels: .venv/developing
	$(BIN)/python tests/support/compile_kernels.py

check: .venv/developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	@if command -v npm >/dev/null; then \
	  $(MAKE) $(WEB)/node_modules/.package-lock.json && cd $(WEB) && npm run --silent check; \
	else echo "The TypeScript was not checked: that needs Node.js."; fi

$(WEB)/node_modules/.package-lock.json: $(WEB)/package-lock.json
	@command -v npm >/dev/null || { echo "The browser's player needs Node.js 20 or later."; exit 1; }
	cd $(WEB) && npm ci --no-audit --no-fund --ignore-scripts

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "dytex needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/developing: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@ .venv/installed
