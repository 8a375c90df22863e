# Benchmarks and the paper's experiment. Run them on an otherwise idle machine.
#
#   make bench                              all of the next three, and bench-python (python.mk)
#   make bench-peers [ONLY='WORKLOAD...']   against LIBLINEAR, glum, skglm and scikit-learn
#   make bench-path                         a path of l1, against adelie
#   make bench-limits [ONLY='TABLE...']     against the machine's limits
#   make experiments [REAL='SUSY=FILE...'] [EXPERIMENT_SECONDS=15]

# Each generated file's kind, rows and features.
shape_tall.svm := correlated 1000000 18
shape_tall.csv := correlated 1000000 18
shape_tall-tenth.svm := correlated 100000 18
shape_words.svm := counts 200000 100000
shape_words-tenth.svm := counts 20000 100000
shape_words-broad.svm := counts 200000 1000000
shape_tiny.svm := correlated 200 10
shape_correlated.svm := correlated 50000 100
shape_counts.svm := counts 20000 1000
shape_width-100.svm := counts 2000 100
shape_width-1000.svm := counts 2000 1000
shape_width-1234.svm := correlated 10000 1234
shape_width-50000.svm := counts 2000 50000
shape_like-covtype.svm := indicators 500000 54
shape_like-epsilon.svm := unit 10000 2000
shape_like-cifar10.svm := images 6000 3072
GENERATED_DATA := $(patsubst shape_%,$(DATA)/%,$(filter shape_%,$(.VARIABLES)))
TEXT_DATA := $(patsubst %,$(DATA)/%.svm,gloss gloss-counts gloss-45 paragraphs passages)

BENCH = BUILD=$(BUILD) DATA=$(DATA) MPLBACKEND=agg $(PYTHON) -B
BENCH_PROGRAMS := $(patsubst tests/bench/%.c,$(BUILD)/bench/%,$(wildcard tests/bench/*.c))
EXPERIMENT_SECONDS ?= 15

$(GENERATED_DATA): $(DATA)/%:
	@mkdir -p $(@D)
	$(PYTHON) -B tests/bench/generate.py $(shape_$*) $@

$(TEXT_DATA): $(DATA)/%.svm:
	@mkdir -p $(@D)
	$(PYTHON) -B tests/bench/wordnet.py $* $@

$(DATA)/claims.csv:
	@mkdir -p $(@D)
	$(PYTHON) -B tests/bench/claims.py 1000000 $@

$(DATA)/costs.csv:
	@mkdir -p $(@D)
	$(PYTHON) -B tests/bench/claims.py 1000000 $@ --costs

$(BUILD)/bench/%: $(BUILD)/obj/tests/bench/%.o $(BUILD)/obj/tests/unit/sim_fit.o $(ARCHIVE)
	@mkdir -p $(@D)
	@$(LINK) -o $@ $^ $(LDLIBS)

$(BUILD)/venv/peers-installed:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --upgrade liblinear-multicore glum skglm scikit-learn polars adelie
	@touch $@

.PHONY: bench bench-inputs bench-peers bench-path bench-limits experiments
bench-inputs:
	@mk/packages install build demo bench
	@$(MAKE) --no-print-directory -j$(JOBS) all $(BENCH_PROGRAMS) $(GENERATED_DATA) \
	    $(DATA)/gloss.svm $(DATA)/fashion-binary-train.svm

bench:
	@$(MAKE) --no-print-directory -j1 bench-peers bench-path bench-python bench-limits

bench-peers:
	@mk/packages install build demo bench
	@$(MAKE) --no-print-directory --silent -j$(JOBS) all $(BUILD)/venv/peers-installed \
	    $$($(BENCH) tests/bench/peers.py --files $(ONLY))
	@$(BENCH) tests/bench/peers.py $(ONLY)

bench-path:
	@mk/packages install build demo bench
	@$(MAKE) --no-print-directory --silent -j$(JOBS) all $(BUILD)/venv/peers-installed $(DATA)/gloss.svm
	@$(BENCH) tests/bench/path.py

bench-limits: bench-inputs
	@$(BENCH) tests/bench/limits.py $(ONLY)

experiments: bench-inputs
	@$(BENCH) tests/bench/experiments.py --seconds $(EXPERIMENT_SECONDS) $(BUILD)/experiments.png $(REAL)
	@echo "The plots are in $(BUILD)/experiments.png"
