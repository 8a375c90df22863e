# The demonstration, and the Fashion-MNIST files that it shares with the benchmarks.
# fashion-train.svm and fashion-test.svm have ten classes; fashion-binary-*.svm have tops against the rest.

DEMO_FILES := $(DATA)/fashion-train.svm $(DATA)/fashion-test.svm
DEMO_MODEL := $(BUILD)/fashion.model.json

$(DATA)/fashion-%.svm: mk/fashion-mnist
	@mkdir -p $(@D)
	$(PYTHON) $< $(subst binary-,--binary ,$*) $@

.PHONY: demo
demo:
	@mk/packages install build demo
	@$(MAKE) --no-print-directory -j$(JOBS) $(DEMO_FILES) all
	$(BUILD)/bin/daveqn train $(DATA)/fashion-train.svm --workers 2 --l2 1e-3 --tol 1e-6 --model $(DEMO_MODEL)
	$(BUILD)/bin/daveqn eval $(DEMO_MODEL) $(DATA)/fashion-test.svm
