# Every target builds the whole workspace: one package alone gets other features, and compiles the SDKs again.
CARGO ?= cargo
TARGET := $(or $(CARGO_TARGET_DIR),target)
WITH_RELEASE_TOOLS := PATH="$(CURDIR)/.tools/release/bin:$$PATH"
# Empty if no server is installed. CI sets it, so that nothing is skipped there.
POSTGRES ?= $(firstword $(shell command -v initdb) $(wildcard /usr/lib/postgresql/*/bin/initdb /opt/homebrew/opt/*/bin/initdb /usr/local/opt/*/bin/initdb))
SOAK_STEPS ?= 100000
SOAK_SCHEMAS ?= 500

.PHONY: build demo dev test test-interop test-release test-compat lint fuzz soak bench package deploy

build:
	$(CARGO) build --workspace --locked

demo: build
	$(TARGET)/debug/offramp demo

# For example: make dev ARGS="--now 2026-06-01T14:22:00Z"
dev: build
	$(TARGET)/debug/offramp dev $(ARGS)

test: build
	$(CARGO) test --workspace --locked $(if $(POSTGRES),,-- --skip postgres)
	$(if $(POSTGRES),,@echo "Skipped every test with postgres in its name, since no PostgreSQL server is installed.")

# Against other people's servers and tools. Needs Python, npm, a JDK, PostgreSQL, PgBouncer, Chromium and its driver.
test-interop: build
	tests/interop/install.sh
	$(CARGO) test --workspace --locked --test interop

.tools/release/installed: tests/release/requirements.txt
	python3 -m venv $(@D)
	$(@D)/bin/pip install --quiet --disable-pip-version-check -r $<
	touch $@

# The deployment's zips, and both ways to install the CLI. Needs Python and objdump.
test-release: build .tools/release/installed
	$(WITH_RELEASE_TOOLS) $(CARGO) test --workspace --locked --test release -- --nocapture
	tests/release/installs.sh

# Little optimisation halves the time that it takes to build.
.tools/compat/bin/cargo-semver-checks:
	CARGO_PROFILE_RELEASE_OPT_LEVEL=1 CARGO_PROFILE_RELEASE_LTO=off \
	$(CARGO) install cargo-semver-checks --version '~0.51' --locked --root .tools/compat

# Whether programs and files that were made for a released commit still work. For example: CHECKS="programs formats"
test-compat: build .tools/compat/bin/cargo-semver-checks
	PATH="$(CURDIR)/.tools/compat/bin:$$PATH" tests/compat/run.sh $(CHECKS)

# The benchmark's baselines need Python and npm, and the manual's workflow needs micromamba.
lint:
	$(CARGO) fmt --all --check
	$(CARGO) clippy --workspace --all-targets --locked -- -D warnings
	$(CARGO) clippy --workspace --test interop --test release --locked -- -D warnings
	bench/baselines/install.sh
	cd bench/baselines && .venv/bin/ruff check && .venv/bin/ruff format --check && .venv/bin/mypy script.py sql_script.py
	cd bench/baselines && .venv/bin/ruff check --config pyproject.toml ../../tests/compat
	cd bench/baselines && .venv/bin/ruff format --check --config pyproject.toml ../../tests/compat
	cd bench/baselines && .venv/bin/mypy ../../tests/compat/signatures.py
	cd bench/baselines && npx eslint *.mjs && npx tsc
	bench/baselines/node_modules/.bin/eslint --config bench/baselines/eslint.config.mjs tests/interop/apps/*.mjs
	tests/install-actionlint.sh
	.tools/actionlint/bin/actionlint docs/guides/offramp.yml

# The parsers' property tests, with many more cases and a new seed, which it prints.
fuzz: build
	@export FUZZ_SEED=$$(date +%s) FUZZ_CASES=$${FUZZ_CASES:-20000}; echo "FUZZ_SEED=$$FUZZ_SEED"; \
	$(CARGO) test --workspace --locked --test e2e parsers::

# The three model tests, for much longer. A step with crashes takes far more calls. MODEL_SEED says where to start.
soak: build
	MODEL_STEPS=$(SOAK_STEPS) $(CARGO) test --workspace --locked --test e2e faults::generated:: -- --nocapture --skip postgres
	MODEL_STEPS=$$(($(SOAK_STEPS) / 10)) $(CARGO) test --workspace --locked --test e2e generated_policies_keep_every_promise_on_postgres -- --nocapture
	MODEL_STEPS=$$(($(SOAK_STEPS) / 10)) $(CARGO) test --workspace --locked --test e2e faults::simulation:: -- --nocapture
	MODEL_SCHEMAS=$(SOAK_SCHEMAS) $(CARGO) test --workspace --locked --test e2e faults::schemas:: -- --nocapture
	MODEL_SCHEMAS=$(SOAK_SCHEMAS) $(CARGO) test --workspace --locked --test e2e faults::drafts:: -- --nocapture

# Measures the binaries that `make package` ships, so on x86-64 Linux, with PostgreSQL. For example: make bench CASES="start erase"
bench: .tools/release/installed
	bench/baselines/install.sh
	mkdir -p $(TARGET)/measured
	$(WITH_RELEASE_TOOLS) bench/baselines/release.sh $(TARGET)/measured/first-release
	$(WITH_RELEASE_TOOLS) JWT_SECRET=only-the-policy-check-ever-reads-this POLICY=bench/policy.toml infra/package.sh
	$(CARGO) build --profile bench --workspace --locked --bin bench --bin floor --bin offramp
	cp $(TARGET)/release/bench $(TARGET)/release/floor $(TARGET)/release/offramp $(TARGET)/measured
	for name in $$(ls functions); do cp $(TARGET)/x86_64-unknown-linux-gnu/release/$$name $(TARGET)/measured; done
	$(TARGET)/measured/bench $(CASES)

# Both take POLICY=FILE. docs/deploy.md has the other settings.
package:
	@infra/package.sh

deploy:
	@infra/deploy.sh
