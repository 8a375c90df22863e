# The tests in tests/deploy, which need heavy packages.
#
#   make test-browser    the status page in Chromium, and the metrics in promtool
#   make test-package    the .deb under lintian, the systemd units and the man pages
#   make test-deploy     Compose, clean installs, the wheel and the tutorial, in containers; skipped without a Docker engine

.PHONY: test-browser test-package inspect-package test-deploy test-containers
test-browser:
	@mk/packages install build test browser
	@$(MAKE) --no-print-directory -j$(JOBS) all
	$(PYTEST) tests/deploy/browser $(PYTEST_FLAGS)

# This package is only inspected, so it is built quickly and apart. test-deploy builds and runs the real one.
test-package:
	@DEB_CFLAGS_APPEND='-O1 -g1' ISA_OPTIMIZE=-O1 $(MAKE) --no-print-directory BUILD=$(BUILD)/inspected inspect-package

inspect-package: deb
	@mk/packages install test package
	$(PYTEST) tests/deploy/package $(PYTEST_FLAGS)

test-deploy:
	@if timeout 60 docker info >/dev/null 2>&1; then $(MAKE) --no-print-directory test-containers; \
	else echo "Skipped test-deploy: no Docker engine answers"; fi

test-containers:
	@mk/packages install build test containers
	@$(MAKE) --no-print-directory wheel
	$(PYTEST) tests/deploy/containers $(PYTEST_FLAGS)
