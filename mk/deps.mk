# System packages. mk/packages has the lists.

.PHONY: deps check-deps
deps:
	@mk/packages install build

check-deps:
	@PKG_CONFIG='$(PKG_CONFIG)' CC='$(CC)' mk/packages check $(LIBRARIES)
