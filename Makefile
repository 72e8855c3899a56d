PYTHON ?= python3
# Python 3.10: from the path, else from pyenv.
HUMBLE_PYTHON ?= $(shell python3.10 -c 'import sys; print(sys.executable)' 2>/dev/null \
	|| ls "$${PYENV_ROOT:-$$HOME/.pyenv}"/versions/3.10*/bin/python 2>/dev/null | tail -n 1)
PIP_INSTALL = -m pip install --quiet --disable-pip-version-check

# The environments here must see neither a sourced ROS installation nor each other's libraries.
unexport AMENT_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: setup demo test test-humble lint benchmark

setup: .venv/.installed .venv/.generated
	@echo "Compiling the planner, unless it is cached."
	.venv/bin/python -c "from slap_planner.planning.warm_up import warm_up; warm_up()"

demo: setup
	.venv/bin/slap demo

test: setup
	.venv/bin/pytest $(PYTEST_FLAGS)

test-humble: .venv-humble/.installed
	XDG_CACHE_HOME="$(CURDIR)/.venv-humble/cache" \
		.venv-humble/bin/pytest --ignore test/ros/nodes $(PYTEST_FLAGS)

lint: .venv/.installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

benchmark: setup
	.venv/bin/python -m benchmarks

.venv/.installed: setup.py test/interfaces/requirements.txt
	@echo "Installing into .venv; this takes a minute or two."
	test -x .venv/bin/python || $(PYTHON) -m venv .venv
	.venv/bin/python $(PIP_INSTALL) --editable ".[ros,test,lint]" -r test/interfaces/requirements.txt
	touch $@

.venv/.generated: .venv/.installed $(wildcard test/interfaces/*.py test/interfaces/*_msgs/*/*)
	.venv/bin/python test/interfaces/generate.py && touch $@ \
		|| echo "Going on without tf2_msgs, create_msgs and nav2_msgs; their tests will be skipped."

.venv-humble/.installed: setup.py .ci/humble.txt
	@test -n "$(HUMBLE_PYTHON)" || { echo "Python 3.10 is missing. Run 'pyenv install 3.10'," \
		"or name one: make test-humble HUMBLE_PYTHON=/path/to/python3.10"; exit 1; }
	$(HUMBLE_PYTHON) -m venv .venv-humble
	.venv-humble/bin/python $(PIP_INSTALL) --constraint .ci/humble.txt --editable ".[test]"
	touch $@
