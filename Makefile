# Every target builds the whole workspace: one package alone gets other features, and compiles the SDKs again.
CARGO ?= cargo
OFFRAMP := $(or $(CARGO_TARGET_DIR),target)/debug/offramp

.PHONY: build demo dev test test-interop lint package deploy

build:
	$(CARGO) build --workspace --locked

demo: build
	$(OFFRAMP) demo

# For example: make dev ARGS="--now 2026-06-01T14:22:00Z"
dev: build
	$(OFFRAMP) dev $(ARGS)

test: build
	$(CARGO) test --workspace --locked

# Against moto, localstripe and DynamoDB Local. Needs Python, npm and a JDK.
test-interop: build
	tests/interop/install.sh
	$(CARGO) test --workspace --locked --test interop

lint:
	$(CARGO) fmt --all --check
	$(CARGO) clippy --workspace --all-targets --locked -- -D warnings
	$(CARGO) clippy --workspace --test interop --locked -- -D warnings

# The parsers' property tests, with many more cases and a new seed, which it prints.
.PHONY: fuzz
fuzz: build
	@export FUZZ_SEED=$$(date +%s) FUZZ_CASES=$${FUZZ_CASES:-20000}; echo "FUZZ_SEED=$$FUZZ_SEED"; \
	$(CARGO) test --workspace --locked --test e2e parsers::

# Both take POLICY=FILE. docs/deploy.md has the other settings.
package:
	@infra/package.sh

deploy:
	@infra/deploy.sh
