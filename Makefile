PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
ENGINE_SOURCES := native/timeline.c native/schedule.c
STRICT_C := -std=c11 -g -pthread -Wall -Wextra -Werror

.PHONY: run test test-c lint docs bench clean

run: $(READY)
	$(BIN)/esgate serve

test: $(READY) test-c
	$(BIN)/pytest -q -n 2

test-c:
	mkdir -p build
	$(CC) $(STRICT_C) -fsanitize=address,undefined -fno-sanitize-recover=all \
		$(ENGINE_SOURCES) native/tests/test_timeline.c -o build/test_timeline
	build/test_timeline

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(READY)
	$(BIN)/python -m docs.generate

bench: $(READY)
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv build *.egg-info native/*.so

$(READY): pyproject.toml constraints.txt native/build_ffi.py $(wildcard native/*.[ch])
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@
