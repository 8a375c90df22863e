# Formatting and static checks.

C_FILES = $(shell find $(FOLDERS) tests -name '*.[ch]')
scripts_for = $(shell git ls-files -co --exclude-standard | xargs grep -lsE '^\#!.*\b$1$$')
SHELL_FILES = $(call scripts_for,(ba)?sh)
PYTHON_FILES = $(sort $(shell git ls-files -co --exclude-standard '*.py') $(call scripts_for,python3))
TYPED_PYTHON = $(filter-out tests/cluster/% tests/deploy/% tests/lint/% tests/python/% tests/upgrade/%,$(PYTHON_FILES))
OUR_HEADERS = ^(\./)?($(shell echo $(FOLDERS) tests | tr ' ' '|'))/

# For each function. The analyzer's own 225000 takes over 20 minutes of processor time, nearly all in numerical loops.
ANALYZER_STEPS ?= 30000

.PHONY: format lint tidy check-layout
format:
	@clang-format -i $(C_FILES)

# `make tidy C_FILES='a.c b.c'` checks just those.
tidy: $(GENERATED)
	@printf '%s\n' $(filter %.c,$(C_FILES)) | \
	    xargs -P$(JOBS) -I{} clang-tidy --quiet --header-filter='$(OUR_HEADERS)' {} -- \
	    $(SOURCE_FLAGS) -DISA=portable -fno-caret-diagnostics \
	    -Xclang -analyzer-config -Xclang max-nodes=$(ANALYZER_STEPS)

check-layout:
	@$(PYTHON) mk/check-layout $(FOLDERS)

lint:
	@mk/packages install build test lint
	@clang-format --dry-run --Werror $(C_FILES)
	@test "$(sort $(SHIPPED))" = "$(sort $(shell sed -n 's/^!//p' .dockerignore))" || \
	    { echo ".dockerignore must let in exactly these: $(sort $(SHIPPED))" >&2; exit 1; }
	$(PYTEST) tests/lint
	@$(MAKE) --no-print-directory check-layout tidy
	shellcheck $(SHELL_FILES)
	$(PYTHON) -m flake8 $(PYTHON_FILES)
	$(if $(TYPED_PYTHON),$(PYTHON) -m mypy --scripts-are-modules $(TYPED_PYTHON))
