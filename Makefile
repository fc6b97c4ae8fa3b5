# docs/development.md lists the settings. Only `setup`, `cluster` and `older` install anything on the machine.
# All but the own cluster's targets must work with the GNU Make 3.81 of macOS.

PYTHON ?= python3
BIN ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/coschedule-test-cluster
export PYTHON BIN
export PATH := $(CURDIR)/.venv/bin:$(BIN):$(BIN)/go/bin:$(PATH)

PYTEST = .venv/bin/pytest
# In xdist's usual chunks, one core would get all the seeded runs, and end minutes after the rest.
EVENLY = -n auto --maxschedchunk=1
CLUSTER = IMAGES="$$(find "$(CURDIR)/build" -maxdepth 1 -name coschedule.tar 2>/dev/null)" tests/cluster/cluster

# These mostly wait for samples, so they run beside the rest, on a second cluster. They also have
# the pods that are busy for long, which must not all run at once. Each of the two groups ends by
# listing its slowest tests: keep them about equally long.
WAITING = tests/contract tests/e2e/test_lenders.py tests/e2e/test_lending.py tests/e2e/test_measured.py \
	tests/e2e/test_whole_cluster.py

# These keep a total only if kubelets answer within the webhook's timeout, so no other cluster runs.
ROLLOUTS = tests/e2e/test_rollouts.py
# These go by no real clock, so they can do with whatever CPU the clusters leave.
SEEDED = tests/campaign tests/planner tests/replay/test_run.py

.PHONY: help demo test check lint setup cluster older generate
.PHONY: without-cluster on-given-cluster on-own-cluster
.PHONY: waiting-tests other-cluster-tests rollout-tests seeded-tests oldest-python-tests

help:
	@sed -n 's/^\([a-z]*\):.*## \(.*\)/make \1|\2/p' Makefile | awk -F'|' '{printf "%-15s%s\n", $$1, $$2}'

demo: .venv-demo/installed ## Watch the control loop on a simulated cluster; needs only Python
	@.venv-demo/bin/coschedule demo

test: export LEFT_OUT = $(CURDIR)/build/left-out.txt
test: lint ## Lint, and every test that this machine can run; ends by saying what it left out
	@mkdir -p build && : >"$$LEFT_OUT"
	@if [ -n "$$TEST_KUBECONFIG" ]; then route=on-given-cluster; \
	elif tests/cluster/setup ready 2>/dev/null; then route=on-own-cluster; \
	else route=without-cluster; fi; \
	$(MAKE) --no-print-directory $$route; status=$$?; \
	if [ $$status = 0 ] || [ -s "$$LEFT_OUT" ]; then .venv/bin/python -m tests.left_out; fi; \
	exit $$status

without-cluster:
	$(PYTEST) $(EVENLY)

on-given-cluster:
	TEST_KUBECONFIG= $(PYTEST) $(EVENLY) -m "not cluster or own_cluster"
	$(PYTEST) -m "cluster and not own_cluster"

on-own-cluster: $(if $(OLDEST_PYTHON),.venv-oldest/installed)
	@tests/cluster/setup image
	$(PYTEST) -n auto -m "not cluster" $(addprefix --ignore=,$(SEEDED))
	@echo "Testing on real clusters, beside the seeded runs; each part reports when it is done."
	@$(MAKE) --no-print-directory --jobs=3 --output-sync rollout-tests seeded-tests \
		$(if $(OLDEST_PYTHON),oldest-python-tests)

waiting-tests:
	$(if $(LOGS),LOGS="$(LOGS)/second") $(CLUSTER) run $(PYTEST) -m cluster --durations=10 $(WAITING)

other-cluster-tests:
	$(CLUSTER) run $(PYTEST) -m cluster --durations=10 $(addprefix --ignore=,$(WAITING) $(ROLLOUTS))

rollout-tests: waiting-tests other-cluster-tests
	$(if $(LOGS),LOGS="$(LOGS)/rollouts") $(CLUSTER) run $(PYTEST) $(ROLLOUTS)

seeded-tests:
	tests/cluster/cluster aside $(PYTEST) -n auto -m "not cluster" $(SEEDED)

oldest-python-tests: seeded-tests
	tests/cluster/cluster aside .venv-oldest/bin/pytest -n auto -m "not cluster and not slow"

check: lint ## Lint, types and the quick tests; needs no cluster
	$(PYTEST) -n auto -m "not cluster and not slow"

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

setup: ## As root on Debian: install and compile all that any test needs
	@tests/cluster/setup
	@tests/guest/setup

cluster: .venv/installed ## Leave a real cluster up, for trying things by hand
	@tests/cluster/setup
	@$(CLUSTER) up

older: export KUBERNETES ?= 1.34
older: .venv/installed ## The cluster tests on Kubernetes 1.34, after `make setup`; needs micromamba
	@tests/cluster/setup release
	@tests/cluster/setup image
	@$(MAKE) --no-print-directory --keep-going --jobs=2 --output-sync rollout-tests

generate: .venv/installed ## Rewrite the generated files
	set -e; for part in crds values dashboard manifests reference why; do .venv/bin/python tools/generate_$$part.py; done

.venv/installed .venv-oldest/installed: EXTRAS = [dev]
.venv-oldest/installed: override PYTHON = $(OLDEST_PYTHON)
.venv/installed .venv-demo/installed .venv-oldest/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON to one")'
	@echo "Installing into $(@D)" >&2
	@test -x $(@D)/bin/pip || $(PYTHON) -m venv $(@D)
	@$(@D)/bin/python -m pip install --quiet --no-compile --disable-pip-version-check --editable '.$(EXTRAS)' >&2
	@touch $@
