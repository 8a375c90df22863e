# The Python package in api/python. Its tools and its tests' libraries come from PyPI, into the build folder.
#
#   make wheel          a wheel in build/wheel that needs nothing but Python
#   make test-python    installs the package as a user would, and tests it; part of `make test`
#   make bench-python [ONLY='TABLE...']    against the command, scikit-learn, glum, dask-ml and Spark MLlib

# $(call python_environment,NAME,REQUIREMENTS) is the rule for $(BUILD)/NAME/installed.
define python_environment
$$(BUILD)/$1/installed: $2
	$$(PYTHON) -m venv $$(@D)
	$$(@D)/bin/pip install --quiet --disable-pip-version-check --no-compile --upgrade --requirement $2
	@touch $$@
endef
$(eval $(call python_environment,venv-test,tests/python/requirements.txt))
$(eval $(call python_environment,venv-wheel,deploy/wheel/requirements.txt))
$(eval $(call python_environment,venv-bench,tests/bench/requirements.txt))

# Without their bytecode, each process would take seconds to compile the libraries that it imports.
KEEP_BYTECODE = PYTHONDONTWRITEBYTECODE= PYTHONPYCACHEPREFIX=$(abspath $(BUILD))/bytecode
install_package = DAVEQN_BUILD=$(BUILD) $(BUILD)/$1/bin/pip install --quiet --disable-pip-version-check \
    --no-build-isolation --no-deps --force-reinstall .

.PHONY: wheel test-python bench-python
wheel:
	@mk/packages install build python
	@$(MAKE) --no-print-directory -j$(JOBS) all $(BUILD)/venv-wheel/installed
	@PATH=$(abspath $(BUILD))/venv-wheel/bin:$$PATH PKG_CONFIG='$(PKG_CONFIG)' deploy/wheel/make-wheel $(BUILD)

test-python: all $(BUILD)/venv-test/installed
	@$(call install_package,venv-test)
	DAVEQN_BIN=$(abspath $(BUILD)/bin) PYTHONPATH=tests/cluster $(KEEP_BYTECODE) \
	    $(BUILD)/venv-test/bin/python -m pytest -q -p no:cacheprovider --timeout=300 tests/python $(PYTEST_FLAGS)

bench-python:
	@mk/packages install build python bench spark
	@$(MAKE) --no-print-directory --silent -j$(JOBS) all $(BUILD)/venv-bench/installed
	@$(call install_package,venv-bench)
	@BUILD=$(BUILD) $(KEEP_BYTECODE) \
	    $(BUILD)/venv-bench/bin/python tests/bench/python_races.py $(ONLY)
