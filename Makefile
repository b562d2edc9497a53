# A thin front to CMake. `make` only builds; the other targets first install what is missing.
CMAKE_FLAGS ?=
PREFIX ?= /usr/local
MAKEFLAGS += --no-print-directory
JOBS ?= $(shell nproc)
VENV := build/venv/bin
PYTHON := PYTHONPATH=src/python RFKS_LIBRARY_DIR=build $(VENV)/python
CHECKED := -DRFKS_TESTS=ON -DRFKS_WERROR=ON

# Debian's other builds of SLEPc, as cmake/Slepc.cmake takes them.
debian_slepc = /usr/lib/slepcdir/slepc$(1)/lib/pkgconfig:/usr/lib/petscdir/petsc$(1)/lib/pkgconfig
FLAVOURS := complex=$(call debian_slepc,-complex);int64=$(call debian_slepc,64-real)

# $(call compile,folder,flags)
compile = cmake -S . -B $(1) $(2) $(CMAKE_FLAGS) --log-level=WARNING && \
          cmake --build $(1) -j $(JOBS)

.PHONY: all run install wheel developer test test-slow test-wheel test-newest-slepc sanitize lint \
        test-recipes test-cuda12 test-oldest test-arm64 gpu-report bench bench-checkpoints paper reliability fuzz clean

all:
	$(call compile,build)

run:
	tools/setup build
	$(call compile,build)
	build/rfks solve gallery:paper,N=200,case=1

install: all
	cmake --install build --prefix $(PREFIX)

wheel:
	tools/setup wheel
	tools/wheel dist

developer:
	tools/setup develop
	$(call compile,build,$(CHECKED) -DRFKS_BENCH=ON '-DRFKS_SLEPC_FLAVOURS=$(FLAVOURS)' \
	       -DRFKS_CUDA12_PACKAGES=$(CURDIR)/build/cuda12)

test:
	tools/setup test
	$(call compile,build,$(CHECKED))
	cd build && ctest --output-on-failure -j $(JOBS) -LE slow
	$(PYTHON) -m pytest -n $(JOBS) -m "not slow"

test-slow: developer
	cd build && ctest --output-on-failure -j $(JOBS) -L slow
	$(PYTHON) -m pytest -n $(JOBS) -m slow --ignore tests/integration/test_slepc.py
	$(PYTHON) -m pytest tests/integration/test_slepc.py

test-wheel: wheel
	tools/setup test
	$(PYTHON) -m pytest tests/integration/built_wheel.py
	tests/integration/bare_debian dist/rfks-*.whl

test-recipes:
	tools/setup recipes
	$(call compile,build)
	$(PYTHON) -m pytest tests/integration/recipes.py

test-cuda12: developer
	cd build && ctest --output-on-failure -R nvrtc
	$(PYTHON) -m pytest tests/command/test_devices.py -k cuda_12

test-oldest:
	tools/setup oldest
	tools/oldest build/oldest

test-arm64:
	tools/setup arm64
	tools/arm64 build/arm64

gpu-report:
	tools/setup report
	$(call compile,build,-DRFKS_TESTS=ON)
	$(PYTHON) bench/gpu_report.py

test-newest-slepc:
	tools/setup develop
	tools/newest-slepc build/newest
	$(MAKE) developer 'FLAVOURS=$(FLAVOURS);newest=$(CURDIR)/build/newest/prefix/lib/pkgconfig'
	RFKS_SLEPC_FLAVOURS=slepc-newest $(PYTHON) -m pytest tests/integration/test_slepc.py

# Python cannot load a sanitised library, so of its tests only those of the command run here.
# The public problems and the selftest would take minutes on the stand-in, whose C suites do run.
# So would the paper's count, whose code a smaller problem covers.
# GCC 12's leak check crashes on a loaded module's thread-local storage if it tracks that itself.
sanitize: export ASAN_OPTIONS := intercept_tls_get_addr=0
sanitize:
	tools/setup test
	$(call compile,build/sanitize,$(CHECKED) -DRFKS_SLEPC=OFF \
	       -DCMAKE_BUILD_TYPE=Sanitize -DCMAKE_CUDA_ARCHITECTURES=75-virtual)
	cd build/sanitize && ctest --output-on-failure -j $(JOBS)
	RFKS_BUILD=build/sanitize RFKS_PYTHON=$(CURDIR)/$(VENV)/python \
	    $(VENV)/python -m pytest -n $(JOBS) tests/command \
	    -k "not ((public or selftest) and stand_in or papers_count)"

lint: developer
	tools/setup lint
	tools/lint

bench: developer
	$(PYTHON) bench/compare.py $(ARGS)

paper: developer
	$(PYTHON) bench/paper.py $(ARGS)

bench-checkpoints: developer
	$(PYTHON) bench/resume.py $(ARGS)

reliability: developer
	$(PYTHON) bench/reliability.py $(ARGS)

fuzz:
	tools/setup fuzz
	PATH="$(CURDIR)/$(VENV):$$PATH" tests/fuzz/run $(ARGS)

clean:
	rm -rf build dist
