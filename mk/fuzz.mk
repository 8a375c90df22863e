# Fuzzing. Each tests/fuzz/fuzz_NAME.c is one libFuzzer program, which starts from tests/fuzz/seeds/NAME.
# New inputs and crashing ones are kept under the build folder.
#
#   make fuzz [FUZZ_SECONDS=10] [FUZZ_TARGETS='NAME...']

FUZZ_SECONDS ?= 10
FUZZ_TARGETS ?= $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_FLAGS ?= -timeout=60 -rss_limit_mb=4096 -print_final_stats=1

$(BUILD)/fuzzers/%: $(BUILD)/obj/tests/fuzz/fuzz_%.o $(BUILD)/obj/tests/unit/sim_fit.o $(ARCHIVE)
	@mkdir -p $(@D)
	@$(LINK) -fsanitize=fuzzer -o $@ $^ $(LDLIBS)

.PHONY: fuzz
fuzz:
	@mk/packages install build fuzz
	@$(MAKE) --no-print-directory -j$(JOBS) BUILD=$(BUILD)/fuzz CC=clang $(CHECKING_BUILD) \
	    SANITIZE='$(SANITIZERS) -fsanitize=fuzzer-no-link' $(addprefix run-fuzzer-,$(FUZZ_TARGETS))

run-fuzzer-%: $(BUILD)/fuzzers/%
	@mkdir -p $(BUILD)/corpus/$* $(BUILD)/findings
	@$< -max_total_time=$(FUZZ_SECONDS) $(FUZZ_FLAGS) -artifact_prefix=$(BUILD)/findings/$*- \
	    $(BUILD)/corpus/$* $(wildcard tests/fuzz/seeds/$*) >$<.log 2>&1 || { tail -n 80 $<.log; exit 1; }
	@echo "fuzz $*: $$(grep '^Done' $<.log), nothing found"
