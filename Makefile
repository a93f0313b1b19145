PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PROTOS := $(wildcard proto/rescheduler/v1/*.proto)
NOORDOOST := rescheduler/examples/noordoost

# Writes the Python code of the API below the folder given.
generate = PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m grpc_tools.protoc -Iproto \
	--python_out=$(1) --mypy_out=quiet:$(1) $(PROTOS) && \
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m grpc_tools.protoc -Iproto \
	--grpc_python_out=$(1) --mypy_grpc_out=quiet:$(1) proto/rescheduler/v1/service.proto

.PHONY: install dev demo test manual lint proto released release-record noordoost bench bench-quick bench-service clean

install: .venv/.installed
dev: .venv/.dev

.venv/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) -e .
	$(BIN)/python -m rescheduler.recovery.warmup
	@touch $@

.venv/.dev: .venv/.installed
	$(PIP) -e '.[dev]'
	@touch $@

demo: install
	$(BIN)/rescheduler demo --html build/demo.html

# The example in another language is tested where Node is at hand.
examples/node/node_modules: examples/node/package.json
	-if command -v npm >/dev/null; then cd examples/node && npm install --silent --no-audit && touch node_modules; fi

# The search is compiled first if it has changed, so that the workers do not each compile it.
test: dev examples/node/node_modules
	$(BIN)/python -m rescheduler.recovery.warmup
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile

# DATA is a folder with the real files that the manual names.
manual:
	$(PYTHON) -m tests.manual "$(or $(DATA),$(error give DATA=FOLDER))"

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/buf lint proto
	$(BIN)/buf breaking proto --against proto/released.binpb
	@rm -rf build/generated && mkdir -p build/generated
	@$(call generate,build/generated)
	diff -r -x __pycache__ -x __init__.py build/generated/rescheduler/v1 rescheduler/v1

proto: dev
	$(call generate,.)

# Records the API as it is now, for `make lint` to hold every later one to. Run it at each release.
released: lint
	$(BIN)/buf build proto --exclude-source-info -o proto/released.binpb

# Records the Python API, the flags, the JSON keys and stored files of this version, for the tests in
# tests/release/ to hold every later one to. Run it once at each release, and commit the result.
release-record: dev
	$(BIN)/python -m tests.release.record

# The tables come out the same every time. The stored plan is replaced only by a better one.
noordoost: install
	rm -rf build/noordoost
	$(BIN)/rescheduler example noordoost --out build/noordoost
	$(BIN)/rescheduler plan build/noordoost --time-limit 300
	cp build/noordoost/* $(NOORDOOST)/

# DATA is the folder of the Dutch open data, and YARD that of Kleine Binckhorst. Without them, only
# synthetic cases are measured.
bench: dev
	$(BIN)/python -m benchmarks.disruptions $(if $(DATA),--data "$(DATA)")
	$(if $(DATA),$(BIN)/python -m benchmarks.national --data "$(DATA)")
	$(if $(DATA),$(BIN)/python -m benchmarks.replay --data "$(DATA)")
	$(BIN)/python -m benchmarks.delays
	$(BIN)/python -m benchmarks.yards $(if $(YARD),--data "$(YARD)")

bench-quick: dev
	$(BIN)/python -m benchmarks.disruptions --seeds quick --longer 0 --textbook-limit 0

bench-service: dev
	$(BIN)/python -m benchmarks.crashes
	$(BIN)/python -m benchmarks.soak --minutes 1 --speed 1 --blockages 12
	$(BIN)/python -m benchmarks.soak

clean:
	rm -rf .venv build examples/node/node_modules *.egg-info .mypy_cache .ruff_cache .pytest_cache .hypothesis
