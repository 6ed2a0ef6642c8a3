# Needs Rust, a C++ compiler and Python 3. Other tools come from PyPI into .tools/, without root.

PYTHON ?= python3
TOOLS := $(CURDIR)/.tools

# clasp is built with cmake. Ours comes last on the path, so one that is installed is used.
CMAKE := $(if $(shell command -v cmake),,.tools/cmake)
export PATH := $(PATH):$(TOOLS)/cmake/cmake/data/bin

.PHONY: demo test build install lint

demo: $(CMAKE)
	cargo run --locked -- demo

test: $(CMAKE) .tools/clingo
	cargo test --locked --workspace

build: $(CMAKE)
	cargo build --locked --release

install: $(CMAKE)
	cargo install --locked --path .

lint: $(CMAKE)
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings

REQUIREMENT_cmake := cmake==3.31.*
REQUIREMENT_clingo := clingo==5.8.*

# Either pip or venv will do. The folder gets its name only once it is complete.
.tools/%:
	@rm -rf $@.partial
	@if $(PYTHON) -m pip --version >/dev/null 2>&1; then python='$(PYTHON)'; \
	elif $(PYTHON) -m venv .tools/venv >/dev/null 2>&1; then python=.tools/venv/bin/python; \
	else echo "cannot install $*: $(PYTHON) has neither pip nor venv (on Debian: apt install python3-pip)" >&2; exit 1; \
	fi; \
	echo "installing $(REQUIREMENT_$*) into $@" >&2; \
	$$python -m pip install --quiet --disable-pip-version-check --target $@.partial '$(REQUIREMENT_$*)'
	@mv $@.partial $@
