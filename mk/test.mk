# Tests. Each tests/unit/test_*.c is one Check program; the other files there are shared by all of them.

JOBS ?= $(shell nproc)
UNIT_SOURCES := $(wildcard tests/unit/test_*.c)
UNIT_TESTS := $(patsubst tests/unit/%.c,$(BUILD)/tests/%,$(UNIT_SOURCES))
UNIT_SUPPORT := $(BUILD)/libsupport.a
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
CHECKING_BUILD := CFLAGS='-O1 -g1' ISA_OPTIMIZE=-O1
PYTEST = DAVEQN_BIN=$(abspath $(BUILD)/bin) PYTHONPATH=tests/cluster $(PYTHON) -B -m pytest -q -p no:cacheprovider

# Tests of real processes spend much of their time waiting, so each core takes two at once.
PYTEST_JOBS ?= $(shell echo $$((2 * $(JOBS))))

$(UNIT_SUPPORT): $(call objects,$(filter-out $(UNIT_SOURCES),$(wildcard tests/unit/*.c)))
	@rm -f $@
	@$(AR) qcsTP $@ $^

$(BUILD)/tests/test_%: $(BUILD)/obj/tests/unit/test_%.o $(UNIT_SUPPORT) $(ARCHIVE)
	@mkdir -p $(@D)
	@$(LINK) -o $@ $^ $(shell $(PKG_CONFIG) --libs check) $(LDLIBS)

$(BUILD)/tests/test_engine: LDLIBS += -Wl,--wrap=calloc,--wrap=reallocarray
$(BUILD)/tests/test_link: LDLIBS += -Wl,--wrap=getaddrinfo,--wrap=freeaddrinfo

.PHONY: compile-all test test-unit test-cluster test-sanitize test-arm64
compile-all: all $(UNIT_TESTS) $(call objects,$(wildcard tests/bench/*.c tests/fuzz/*.c))

test:
	@mk/packages install build test python
	@$(MAKE) --no-print-directory -j$(JOBS) compile-all
	@$(MAKE) --no-print-directory -j$(JOBS) --keep-going --output-sync test-cluster $(if $(SANITIZE),,test-python) test-unit

test-unit: $(patsubst $(BUILD)/tests/%,run-%,$(UNIT_TESTS))

# `make run-test_fit` builds and runs one program.
run-test_%: $(BUILD)/tests/test_%
	@$<

test-cluster: all
	$(PYTEST) -n $(PYTEST_JOBS) tests/cluster $(PYTEST_FLAGS)

test-sanitize:
	@$(MAKE) --no-print-directory BUILD=$(BUILD)/sanitize $(CHECKING_BUILD) SANITIZE='$(SANITIZERS)' test

# Compiles every source for arm64, with this machine's headers for the libraries. It links nothing.
test-arm64:
	@mk/packages install build $(if $(filter avx2,$(ISAS)),arm64)
	@$(MAKE) --no-print-directory -j$(JOBS) BUILD=$(BUILD)/arm64 CC=aarch64-linux-gnu-gcc WERROR=-Werror CFLAGS=-O0 ISA_OPTIMIZE=-O0 \
	    CPPFLAGS='-idirafter /usr/include/$(shell $(CC) -dumpmachine)' $(BUILD)/arm64/libdaveqn.a \
	    $(patsubst %.c,$(BUILD)/arm64/obj/%.o,$(filter %/main.c,$(SOURCES)))
