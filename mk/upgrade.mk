# Today's programs against those of the last release, which are built from the git history.

RELEASE := 033923b758494a313ab361c3f5e770f7857c68ac
RELEASE_TREE := $(BUILD)/release-$(RELEASE)

$(RELEASE_TREE)/Makefile:
	@git cat-file -e '$(RELEASE)^{commit}' 2>/dev/null || { echo "make test-upgrade needs the released commit" \
	    "$(RELEASE), which this copy lacks. Use a full clone, or run 'git fetch --unshallow'." >&2; exit 1; }
	@mkdir -p $(@D)
	@git archive --output=$(@D).tar $(RELEASE)
	@tar -xf $(@D).tar -C $(@D)
	@rm $(@D).tar

.PHONY: test-upgrade released-programs
# The tests' jobs are small, so optimising would only slow the build.
released-programs: $(RELEASE_TREE)/Makefile
	@$(MAKE) --no-print-directory --silent -C $(RELEASE_TREE) BUILD=build CFLAGS=-O0 WERROR= SANITIZE= all

test-upgrade:
	@mk/packages install build test upgrade
	@$(MAKE) --no-print-directory -j$(JOBS) released-programs all
	DAVEQN_RELEASE_BIN=$(abspath $(RELEASE_TREE)/build/bin) $(PYTEST) -n $(JOBS) tests/upgrade $(PYTEST_FLAGS)
