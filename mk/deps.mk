# System packages. scripts/packages has the lists.

.PHONY: deps check-deps
deps:
	@scripts/packages install build

check-deps:
	@PKG_CONFIG='$(PKG_CONFIG)' CC='$(CC)' scripts/packages check $(LIBRARIES)
