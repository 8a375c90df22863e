# `make` builds the three programs into build/bin, and libdaveqn into build/lib. The other targets are in mk/, one topic a file.

BUILD ?= build
DATA ?= $(BUILD)/data
VERSION := $(shell cat VERSION)
CFLAGS ?= -O2 -g
PKG_CONFIG ?= pkg-config
PYTHON ?= /usr/bin/python3

# OpenBLAS comes first, since at every start it looks up thousands of its own symbols in this order.
LIBRARIES := openblas libzmq libczmq libuv yaml-0.1 jansson libmicrohttpd libsystemd \
             zlib liblzma libzstd libxxhash libutf8proc libsodium
# clang also warns of each `omp simd` loop that it leaves scalar, which is no fault.
WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wformat=2 -Wvla $(WERROR) \
            $(if $(findstring clang,$(CC)),-Wno-pass-failed)
SOURCE_FLAGS := -std=c11 -D_GNU_SOURCE -DDAVEQN_VERSION='"$(VERSION)"' -I. -I$(BUILD)/generated -fopenmp-simd \
                $(patsubst -I%,-isystem %,$(shell $(PKG_CONFIG) --cflags $(LIBRARIES) 2>/dev/null))
# The programs and libdaveqn share their objects. With hidden symbols, the code is that of a plain program.
SHARED_FLAGS := -fPIC -fvisibility=hidden
COMPILE = $(CC) $(SOURCE_FLAGS) $(WARNINGS) $(CPPFLAGS) $(CFLAGS) $(SANITIZE) $(if $(SANITIZE),-DSANITIZED) -pthread -MMD -MP \
          $(SHARED_FLAGS)
LINK = $(CC) $(CFLAGS) $(SANITIZE) $(LDFLAGS) -pthread -Wl,--as-needed
LDLIBS := $(shell $(PKG_CONFIG) --libs $(LIBRARIES) 2>/dev/null) -lbz2 -lm
# Every library looks for its symbols in this order, and a program starts a millisecond sooner.
SEARCHED_FIRST := -lc

# A file named *.isa.c is compiled once for each instruction set: see common/isa.h.
ISAS := portable $(if $(findstring x86_64,$(shell $(CC) -dumpmachine 2>/dev/null)),avx2 avx512)
# Optimising these is most of a build's time, so the builds that only check the code do less of it.
ISA_OPTIMIZE ?= -O3
ISA_FLAGS := $(ISA_OPTIMIZE) -ffp-contract=fast -fno-math-errno -fno-trapping-math
ISA_FLAGS_avx2 := -mavx2 -mfma -mbmi -mbmi2 -mpopcnt
ISA_FLAGS_avx512 := $(ISA_FLAGS_avx2) -mavx512f -mavx512dq -mavx512bw -mavx512vl -mprefer-vector-width=512

# $(call objects,SOURCES) names the object files of C sources.
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(filter-out %.isa.c,$1)) \
          $(foreach isa,$(ISAS),$(patsubst %.isa.c,$(BUILD)/obj/%.$(isa).o,$(filter %.isa.c,$1)))

# Each folder includes only from those before it.
FOLDERS := common data model solver proto config master worker api cli
# All that a package or an image is built from. `make lint` checks that .dockerignore agrees.
SHIPPED := $(FOLDERS) LICENSE Makefile VERSION deploy docs mk
SOURCES := $(sort $(shell find $(FOLDERS) -name '*.c'))
ARCHIVE := $(BUILD)/libdaveqn.a
PROGRAMS := $(addprefix $(BUILD)/bin/,daveqn daveqn-master daveqn-worker)

.PHONY: all clean
.DELETE_ON_ERROR:
.SECONDARY:
all: $(PROGRAMS)

$(BUILD)/bin/daveqn: $(BUILD)/obj/cli/main.o $(ARCHIVE)
$(BUILD)/bin/daveqn-master: $(BUILD)/obj/master/main.o $(ARCHIVE)
$(BUILD)/bin/daveqn-worker: $(BUILD)/obj/worker/main.o $(ARCHIVE)
$(PROGRAMS):
	@mkdir -p $(@D)
	@echo "LINK $@"
	@$(LINK) -o $@ $^ $(SEARCHED_FIRST) $(LDLIBS)

$(ARCHIVE): $(call objects,$(filter-out %/main.c,$(SOURCES)))
	@rm -f $@
	@$(AR) qcsTP $@ $^

$(BUILD)/obj/%.o: %.c VERSION Makefile | check-deps
	@mkdir -p $(@D)
	@echo "CC $<"
	@$(COMPILE) -c -o $@ $<

define isa_rule
$$(BUILD)/obj/%.$1.o: %.isa.c Makefile | check-deps
	@mkdir -p $$(@D)
	@echo "CC $$< ($1)"
	@$$(COMPILE) $$(ISA_FLAGS) $$(ISA_FLAGS_$1) -DISA=$1 -c -o $$@ $$<
endef
$(foreach isa,$(ISAS),$(eval $(call isa_rule,$(isa))))

clean:
	rm -rf $(BUILD)

include $(sort $(wildcard mk/*.mk))
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
