PYTHON ?= python3
CHANNEL ?= dist/conda
# The tests run the code for a GPU on CPU tensors, so any build of PyTorch will do.
TORCH ?= torch==2.13.0
WORKERS ?= auto

.PHONY: demo test lint docs conda

demo: .venv-demo/installed
	.venv-demo/bin/tomopy-mrt demo -o demo-output

test: .venv/installed
	.venv/bin/python -m pytest -q --numprocesses $(WORKERS) --dist worksteal --ignore tests/integration

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

docs: .venv-docs/installed
	.venv-docs/bin/mkdocs build --strict

# Needs rattler-build, from conda-forge.
conda:
	rattler-build build --recipe conda/recipe.yaml --channel conda-forge --output-dir "$(CHANNEL)"

# The demo gets no extras, so that it shows what a plain install can do.
.venv-demo/installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python -m pip install --quiet --editable .
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --editable '.[test,lint,gpu]' '$(TORCH)'
	touch $@

.venv-docs/installed: docs/site/requirements.txt
	$(PYTHON) -m venv .venv-docs
	.venv-docs/bin/python -m pip install --quiet --requirement $<
	touch $@
