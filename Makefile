# Each target sets up what it needs in .venv. Only Python 3.11+ and make have to be there.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# three.js and the glTF validator check our GLB files, and TypeScript builds its client. Without
# npm, those tests skip.
VIEWER := tests/characters/viewer
VIEWER_STAMP := $(if $(shell command -v npm),.venv/viewer.stamp .venv/typescript.stamp)

.PHONY: run test test-minimums lint docs benchmark thesis

run: .venv/run.stamp
	$(BIN)/conceptors serve --demo $(ARGS)

test: .venv/dev.stamp $(VIEWER_STAMP)
	$(BIN)/python -c "import conceptors; conceptors.warm_up()"
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile $(ARGS)

# The same tests in a venv of their own, on the oldest versions that pyproject.toml allows.
test-minimums: | $(BIN)/python
	$(PYTHON) -m venv --clear .venv/minimums
	sed -n '/^dependencies/,/^benchmark/p' pyproject.toml | grep -oE '"[][a-z0-9-]+>=[0-9.]+' \
		| sed -E 's/"//; s/\[.*\]//; s/>=/==/' > .venv/minimums/minimums.txt
	.venv/minimums/bin/python -m pip install --quiet --constraint .venv/minimums/minimums.txt \
		--editable ".[dev]"
	.venv/minimums/bin/python -c "import conceptors; conceptors.warm_up()"
	.venv/minimums/bin/python -m pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site: open site/index.html. A broken link fails it.
docs: .venv/docs.stamp
	rm -rf build/manual
	mkdir -p build/manual
	tar -cf - --exclude __pycache__ --exclude node_modules README.md docs examples \
		| tar -xf - -C build/manual
	$(BIN)/zensical build --clean

benchmark: .venv/benchmark.stamp
	$(BIN)/python -m benchmarks.speed $(ARGS)

thesis: .venv/plot.stamp
	$(BIN)/python -m benchmarks.thesis $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or newer is needed: make PYTHON=python3.12 ...')"
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/run.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/viewer.stamp: $(VIEWER)/package.json | $(BIN)/python
	npm install --silent --no-audit --no-fund --prefix $(VIEWER)
	@touch $@

.venv/typescript.stamp: clients/typescript/package.json | $(BIN)/python
	cd clients/typescript && npm install --silent --no-audit --no-fund --ignore-scripts
	@touch $@

.venv/%.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	@touch $@
