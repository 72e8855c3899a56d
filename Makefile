PYTHON ?= python3
PIP_INSTALL = -m pip install --quiet --disable-pip-version-check --no-compile

# The environments here must see neither a sourced ROS installation nor each other's libraries.
unexport AMENT_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: setup kernel demo console test test-all test-quick test-humble test-jazzy lint paper benchmark

setup: .venv/.installed .venv/.generated kernel

kernel: .venv/.runtime
	.venv/bin/python -c "from slap_planner.planning.warm_up import warm_up; warm_up()"

demo: setup
	.venv/bin/slap demo

# It needs none of the tests' tools, and of the generated messages only the Create's.
console: .venv/.runtime
	$(MAKE) --no-print-directory -j2 .venv/.create_msgs kernel
	.venv/bin/slap demo --console

test: setup
	.venv/bin/pytest -n 2 --dist loadfile -m "not slow" $(PYTEST_FLAGS)

test-all: setup
	.venv/bin/pytest -n 2 --dist loadfile $(PYTEST_FLAGS)

test-quick: setup
	.venv/bin/pytest -n 2 -m "not dds" $(addprefix --ignore=test/,cli console localization navigation promises siting)

test-humble test-jazzy: test-%:
	.ci/distribution $* build
	.ci/distribution $* test $(PYTEST_FLAGS)
	.ci/distribution $* demo

lint: .venv/.installed node_modules/.installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	node_modules/.bin/eslint slap_planner/console/page

paper: kernel
	.venv/bin/python -m benchmarks.paper $(PAPER_FLAGS)

benchmark: setup
	.venv/bin/python -m benchmarks

.venv/.runtime: setup.py requirements-ros.txt test/interfaces/requirements.txt
	@echo "Installing into .venv; this takes about a minute."
	test -x .venv/bin/python || $(PYTHON) -m venv .venv
	.venv/bin/python $(PIP_INSTALL) --editable ".[ros,render]" -r test/interfaces/requirements.txt
	touch $@

.venv/.installed: .venv/.runtime
	.venv/bin/python $(PIP_INSTALL) --editable ".[ros,render,test,lint]"
	touch $@

node_modules/.installed: package.json
	npm install --silent --no-package-lock --no-audit --no-fund
	touch $@ node_modules/COLCON_IGNORE

.venv/.create_msgs: .venv/.runtime $(wildcard test/interfaces/create_msgs/*/*)
	.venv/bin/python test/interfaces/generate.py create_msgs && touch $@ \
		|| echo "Going on without create_msgs; the simulated Create has no bumper or cliff sensors."

.venv/.generated: .venv/.installed $(wildcard test/interfaces/*.py test/interfaces/*_msgs/*/*)
	.venv/bin/python test/interfaces/generate.py && touch $@ .venv/.create_msgs \
		|| echo "Going on without the optional message packages; their tests will be skipped."
