# Every target sets up what it needs in .venv.

PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c .ci/pins.txt
BENCHMARKS ?= station
BOARD ?= rpi4
FPGA ?= 12F
SOURCE ?= .
IMAGE := $(BIN)/python -m board.image --source '$(SOURCE)' --fpga $(FPGA)

# The tests start Skymast hundreds of times, and each start would otherwise compile it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-deps quick lint format manual bench gateware image bundle image-test deb pins clean

demo: .venv/.central
	@$(BIN)/skymast demo $(if $(OPEN),--open)

# Many tests wait on real sockets and processes, so there are more workers than cores.
test: .venv/.dev
	$(BIN)/pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder

# Installs Debian packages, with sudo. Without them `make test` skips some tests.
test-deps:
	@.ci/system-packages

quick: lint
	$(BIN)/pytest --quiet --numprocesses auto --dist loadfile -m 'not slow'

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/.dev
	$(BIN)/ruff check --fix --select I
	$(BIN)/ruff format

manual: .venv/.dev
	$(BIN)/python -m tools.manual
	$(BIN)/python -m tools.traceability

bench: .venv/.dev
	@missed=0; for name in $(BENCHMARKS); do \
		$(BIN)/python -m tools.bench.$$name || missed=1; \
	done; exit $$missed

gateware: .venv/.gateware
	$(BIN)/python -m board.gateware --out build/gateware --fpga $(FPGA)

image: .venv/.gateware
	$(IMAGE) card --board $(BOARD)

bundle: .venv/.gateware
	$(IMAGE) bundle --certificate '$(CERT)' --key '$(KEY)'

image-test: .venv/.gateware
	$(BIN)/python -m tools.imagetest --source '$(SOURCE)'

deb: .venv/.gateware
	$(BIN)/python -m board.deb --out build/deb

pins:
	rm -rf build/pins
	$(PYTHON) -m venv build/pins
	build/pins/bin/pip install --quiet -e '.[dev]'
	build/pins/bin/pip freeze --exclude-editable > .ci/pins.txt

clean:
	rm -rf .venv build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Skymast needs Python 3.11 or later: make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.central .venv/.gateware: .venv/.%: pyproject.toml .ci/pins.txt | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	@touch $@

.venv/.dev: pyproject.toml .ci/pins.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	@touch $@ .venv/.central .venv/.gateware
