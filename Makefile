# Every target creates the virtual environment and builds what it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
# pip would spend most of its time compiling modules that are never imported. Python
# compiles the others when it first needs them, and must be allowed to keep the result.
INSTALL := $(BIN)/pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE
KERNELS := $(wildcard $(addprefix sklearn_sparsejl/_kernels/,*.pyx *.pxd src/*.* src/*/*))
C_FILES := $(filter %.c %.h,$(KERNELS)) $(wildcard tests/*/*.c platforms/*.h platforms/*/*.c)

.PHONY: demo test test-quick build lint format docs bench sanitize sanitize-quick fuzz clean
.PHONY: wheels test-windows test-aarch64 test-free-threaded cross-compile
.PRECIOUS: $(VENV)/.with-%

demo: $(VENV)/.with-plot
	$(BIN)/python examples/plot_grid_search.py $(ARGS)

# There is a process for each core, so BLAS gets one thread in each.
test: $(VENV)/.with-test
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses logical --dist worksteal $(ARGS)

# Quick tests that reach every layer, to run while editing. They take under a minute.
QUICK_TESTS := $(addprefix tests/,test_layers.py test_output.py stored \
	kernels/test_dispatch.py kernels/test_multiply_csr.py operator/test_stacking.py \
	planning/test_dimensions.py reading/test_numbers.py text/test_analysis.py \
	sketches/test_sketch_rows.py estimators/test_hasher.py \
	estimators/test_truncated_svd.py diagnostics/test_measure.py \
	dask_collections/test_sketch_rows.py onnx_export/test_svd.py)

test-quick: $(VENV)/.with-test
	$(BIN)/pytest $(QUICK_TESTS) $(ARGS)

build: $(VENV)/.built

lint: $(VENV)/.with-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	PATH="$(BIN):$$PATH" cython-lint sklearn_sparsejl/_kernels/*.pyx sklearn_sparsejl/_kernels/*.pxd
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)
	$(BIN)/mypy

format: $(VENV)/.with-lint
	$(BIN)/ruff format
	$(BIN)/clang-format -i $(C_FILES)

docs: $(VENV)/.with-docs
	$(BIN)/sphinx-build -q -W --keep-going docs docs/_build/html
	@echo "Open docs/_build/html/index.html"

bench: $(VENV)/.with-bench
	$(BIN)/python benchmarks/compare.py $(ARGS)

# These need GCC on Linux. Python itself leaks at exit, so leaks are left to the tests.
# The kernels are not optimised, as that would take minutes longer to compile.
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all
SANITIZED := PYTHONPATH=$(abspath build/sanitize/site) PYTHONMALLOC=malloc \
	ASAN_OPTIONS=detect_leaks=0 \
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)"
SANITIZED_TESTS := $(BIN)/pytest --capture=sys --ignore tests/kernels/test_aarch64.py \
	tests/kernels tests/operator/test_listed_columns.py

# This leaves out the longest test, and those that mostly wait for a new process.
sanitize-quick: build/sanitize/site
	$(SANITIZED) $(SANITIZED_TESTS) \
		-k "not (every_code_point or loky or new_process or environment)" $(ARGS)

sanitize: build/sanitize/site
	$(SANITIZED) $(SANITIZED_TESTS) tests/stored \
		tests/sketches tests/reading tests/text tests/estimators --deselect tests/estimators/test_conventions.py \
		--ignore tests/estimators/test_scikit_learns_suite.py $(ARGS)

fuzz: build/sanitize/site
	$(SANITIZED) $(BIN)/python -W ignore tests/fuzz.py $(ARGS)

build/sanitize/site: $(VENV)/.with-test $(shell find sklearn_sparsejl -name '*.py')
	rm -rf build/sanitize && mkdir -p build/sanitize/source
	tar c --exclude='*.so' sklearn_sparsejl pyproject.toml setup.py README.md LICENSE \
		| tar x -C build/sanitize/source
	CC=gcc CFLAGS="-O0 -g1 $(SANITIZERS)" LDFLAGS="$(SANITIZERS)" \
		$(INSTALL) --no-deps --target $@ build/sanitize/source

# These need Debian on x86-64: see docs/platforms.md.
wheels:
	platforms/x86_64.sh wheel
	platforms/aarch64.sh wheel
	platforms/windows.sh wheel

test-windows test-aarch64: test-%:
	platforms/$*.sh test $(ARGS)

# For example: make test-free-threaded PYTHON=python3.14t
test-free-threaded:
	platforms/free_threaded.sh $(PYTHON) $(ARGS)

cross-compile:
	platforms/cross_compile.sh

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.built: pyproject.toml setup.py $(KERNELS) | $(BIN)/pip
	@echo "Installing dependencies and compiling the kernels; this takes a minute or two on two cores."
	$(INSTALL) --editable .
	@touch $@

# The checkout is installed by now, so pip reads the extra from it and fetches only that.
$(VENV)/.with-%: $(VENV)/.built
	$(INSTALL) "sklearn-sparsejl[$*]"
	@touch $@

clean:
	rm -rf $(VENV) build dist *.egg-info docs/_build docs/gallery docs/generated
	find sklearn_sparsejl -name '*.so' -delete
