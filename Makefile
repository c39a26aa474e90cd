# Needs only Python 3.11+ and make: uv is installed into .tools, and installs the rest from uv.lock.
PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin
# The tests start many processes, each of which would otherwise compile its modules again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test lint docs references benchmarks-install

$(UV):
	$(PYTHON) -m venv .tools
	.tools/bin/python -m pip install --quiet "uv>=0.13,<0.14"

install: $(UV)
	$(UV) sync --quiet --locked --inexact --extra dask --python .tools/bin/python $(SYNC_OPTIONS)

benchmarks-install: $(UV)
	$(UV) sync --quiet --locked --inexact --extra dask --group benchmarks --python .tools/bin/python

demo: install
	$(BIN)/obligor demo

# The first line compiles the modules and kernels once, which the three processes would each do.
test: install
	-PYTHONPATH=tests $(BIN)/python -c "import books; books.prepare()"
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadgroup --no-loadscope-reorder

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	bash .ci/typecheck

docs: install
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

references: install
	$(BIN)/python docs/scripts/references.py
