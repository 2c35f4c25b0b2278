PYTHON ?= python3
# The environment that the tests run in. .ci/run names others, which hold the built wheel.
VENV := .venv-test

# Many tests start a Python of their own, which would otherwise compile the package each time.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs bench asan clean
.PRECIOUS: .venv-%/installed

demo: .venv-demo/installed
	.venv-demo/bin/python examples/demo.py

# Two workers fill two cores, so further threads of BLAS would only wait for each other.
test: $(VENV)/installed
	OMP_NUM_THREADS=1 $(VENV)/bin/python -m pytest --quiet --numprocesses 2 --dist loadgroup $(ARGS)

lint: .venv-test/installed
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy

# The manual as a site with search, in build/site. A warning, such as a broken link, is an error.
docs: $(VENV)/installed
	$(VENV)/bin/python -m sphinx --quiet --fail-on-warning --fresh-env docs build/site

bench: .venv-bench/installed
	.venv-bench/bin/python -m benchmarks $(ARGS)

# The kernels' tests, on a build of its own under GCC's AddressSanitizer.
asan: .venv-test/installed
	rm -rf build/asan && mkdir -p build/asan/source
	cp -r pyproject.toml setup.py README.md polars_optbin build/asan/source
	CFLAGS='-fsanitize=address -fno-omit-frame-pointer' LDFLAGS=-fsanitize=address \
		.venv-test/bin/python -m pip install --quiet --no-deps --target build/asan ./build/asan/source
	cp -r tests benchmarks build/asan
	cd build/asan && grep -q __asan_report polars_optbin/core/kernels/_rows.*.so
	cd build/asan && export LD_PRELOAD=$$($(CC) -print-file-name=libasan.so) \
		ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 PYTHONMALLOC=malloc && \
		../../.venv-test/bin/python -c 'import polars_optbin as ob; assert ob.backend() == "compiled"' && \
		../../.venv-test/bin/python -m pytest --quiet --capture=no tests/core/kernels --ignore tests/core/kernels/test_backend.py

clean:
	rm -rf .venv-demo .venv-test .venv-bench build polars_optbin/core/kernels/*.c polars_optbin/core/kernels/*.so

extras_test := [all,test,lint,docs]
extras_bench := [all,bench]
kernels := $(wildcard $(addprefix polars_optbin/core/kernels/*.,pyx pxd h))

# An editable install compiles the kernels in place, so a change to one installs again.
.venv-%/installed: pyproject.toml setup.py $(kernels)
	$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed: set PYTHON" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --editable '.$(extras_$*)'
	touch $@
