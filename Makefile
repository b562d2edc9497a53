# A thin front to CMake. `make` only builds; the other targets first install what is missing.
CMAKE_FLAGS ?=
MAKEFLAGS += --no-print-directory
JOBS ?= $(shell nproc)
VENV := build/venv/bin
PYTHON := PYTHONPATH=src/python RFKS_LIBRARY_DIR=build $(VENV)/python
CHECKED := -DRFKS_TESTS=ON -DRFKS_WERROR=ON

# $(call compile,folder,flags)
compile = cmake -S . -B $(1) $(2) $(CMAKE_FLAGS) --log-level=WARNING && \
          cmake --build $(1) -j $(JOBS)

.PHONY: all run test test-slow sanitize lint bench paper reliability fuzz developer clean

all:
	$(call compile,build)

run:
	tools/setup build
	$(call compile,build)
	build/rfks solve gallery:paper,N=200,case=1

developer:
	tools/setup develop
	$(call compile,build,$(CHECKED) -DRFKS_BENCH=ON)

test:
	tools/setup test
	$(call compile,build,$(CHECKED))
	cd build && ctest --output-on-failure -j $(JOBS) -LE slow
	$(PYTHON) -m pytest -m "not slow"

test-slow: developer
	cd build && ctest --output-on-failure -j $(JOBS) -L slow
	$(PYTHON) -m pytest -m slow

# Python cannot load a sanitised library, so of its tests only those of the command run here.
sanitize:
	tools/setup test
	$(call compile,build/sanitize,$(CHECKED) -DRFKS_SLEPC=OFF \
	       -DCMAKE_BUILD_TYPE=Sanitize -DCMAKE_CUDA_ARCHITECTURES=75-virtual)
	cd build/sanitize && ctest --output-on-failure -j $(JOBS)
	RFKS_BUILD=build/sanitize $(VENV)/python -m pytest tests/command

lint: developer
	tools/setup lint
	tools/lint

bench: developer
	$(PYTHON) bench/compare.py $(ARGS)

paper: developer
	$(PYTHON) bench/paper.py $(ARGS)

reliability: developer
	$(PYTHON) bench/reliability.py $(ARGS)

fuzz:
	tools/setup fuzz
	PATH="$(CURDIR)/$(VENV):$$PATH" tests/fuzz/run $(ARGS)

clean:
	rm -rf build
