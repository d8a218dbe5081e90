PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
INSTALLED := .venv/.installed
SLOW := .venv/.installed-slow

.PHONY: install demo repro test test-slow lint docs mutate reference bench dvc

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "Python 3.11 to 3.14 is needed: make PYTHON=python3.11")'
	test -x .venv/bin/python || $(PYTHON) -m venv .venv
	"$(BIN)/python" -m pip install --quiet --constraint constraints.txt --editable ".[cluster,dev]"
	touch $@

# The clients of buckets and their stand-ins, Jupyter's kernel and the site's builder.
$(SLOW): $(INSTALLED)
	"$(BIN)/python" -m pip install --quiet --constraint constraints.txt --editable ".[slow]"
	touch $@

# DVC needs git, which a downloaded zip of the project lacks.
dvc: $(INSTALLED)
	@test -e .git || "$(BIN)/dvc" config --local core.no_scm true

demo: dvc
	"$(BIN)/dvc" repro report@example
	@echo "Open reports/example/report.html"

# After a stage that fails, DVC skips the index. It is then written anyway, and says what is missing.
repro: dvc
	"$(BIN)/dvc" repro --keep-going || { "$(BIN)/python" -m pipeline index; exit 1; }

# With worksteal the two processes start far apart, and seldom compile the same loop at once.
test: $(INSTALLED)
	"$(BIN)/pytest" --numprocesses 2 --dist worksteal --quiet

test-slow: $(SLOW)
	"$(BIN)/pytest" -m slow --numprocesses 2 --quiet

lint: $(INSTALLED)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

docs: $(SLOW)
	"$(BIN)/python" -m scripts.gather_manual
	"$(BIN)/zensical" build --strict --clean
	@echo "Serve it with: python -m http.server --directory site"

mutate: $(INSTALLED)
	"$(BIN)/python" -m pip install --quiet --constraint constraints.txt --editable ".[mutate]"
	"$(BIN)/python" -m scripts.mutate

reference: $(INSTALLED)
	"$(BIN)/python" -m scripts.write_reference

bench: $(INSTALLED)
	"$(BIN)/python" -m pip install --quiet --constraint constraints.txt --editable ".[bench]"
	@"$(BIN)/python" -m benchmarks
