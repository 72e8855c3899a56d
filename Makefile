PYTHON ?= python3
PIP_INSTALL = -m pip install --quiet --disable-pip-version-check

# The environments here must see neither a sourced ROS installation nor each other's libraries.
unexport AMENT_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: setup demo console test test-all test-quick test-humble test-jazzy lint benchmark

setup: .venv/.installed .venv/.generated
	.venv/bin/python -c "from slap_planner.planning.warm_up import warm_up; warm_up()"

demo: setup
	.venv/bin/slap demo

console: setup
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

benchmark: setup
	.venv/bin/python -m benchmarks

.venv/.installed: setup.py requirements-ros.txt test/interfaces/requirements.txt
	@echo "Installing into .venv; this takes a minute or two."
	test -x .venv/bin/python || $(PYTHON) -m venv .venv
	.venv/bin/python $(PIP_INSTALL) --editable ".[ros,render,test,lint]" -r test/interfaces/requirements.txt
	touch $@

node_modules/.installed: package.json
	npm install --silent --no-package-lock --no-audit --no-fund
	touch $@ node_modules/COLCON_IGNORE

.venv/.generated: .venv/.installed $(wildcard test/interfaces/*.py test/interfaces/*_msgs/*/*)
	.venv/bin/python test/interfaces/generate.py && touch $@ \
		|| echo "Going on without the optional message packages; their tests will be skipped."
