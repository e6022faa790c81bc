PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
WEIGHTS := agents/mci_agents/generalist/weights

.PHONY: demo install test test-slow lint docs notebook pretrained

demo: $(INSTALLED)
	$(BIN)/mci-gym train regional --out runs/demo --force
	$(BIN)/mci-gym compare regional optimal runs/demo critical-first critical-last \
		--report runs/demo.html
	@echo "Open the report in a browser: $(CURDIR)/runs/demo.html"

install: $(INSTALLED)

test: $(INSTALLED)
	$(BIN)/pytest -q -n 2 -m "not slow"

test-slow: $(INSTALLED)
	$(BIN)/pytest -q -n 2 -m slow

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/python scripts/build_site.py
	@echo "Open the manual in a browser: $(CURDIR)/site/index.html"

notebook: $(INSTALLED)
	$(BIN)/jupyter nbconvert --execute --inplace --ExecutePreprocessor.record_timing=False \
		--coalesce-streams docs/notebook.ipynb

pretrained: $(INSTALLED)
	$(MAKE) -j2 pretrained-evolving pretrained-service-order pretrained-multi-site

ALGO := generalist
pretrained-evolving: ALGO := imitation

# numpy rounds differently with more threads, and the run would then end with other weights.
pretrained-%:
	OMP_NUM_THREADS=1 $(BIN)/mci-gym train mixture:$*,broad --algo $(ALGO) \
		--out $(WEIGHTS)/$* --force
	rm -rf $(WEIGHTS)/$*/tensorboard $(WEIGHTS)/$*/.lock

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
