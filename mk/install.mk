# Installing and packaging. The work is in deploy/install and deploy/make-deb.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
SYSCONFDIR ?= $(if $(filter /usr /usr/,$(PREFIX)),,$(PREFIX))/etc
CONFDIR ?= $(SYSCONFDIR)/daveqn
MANDIR ?= $(PREFIX)/share/man
DOCDIR ?= $(PREFIX)/share/doc/daveqn
COMPLETIONDIR ?= $(PREFIX)/share/bash-completion/completions
UNITDIR ?= $(PREFIX)/lib/systemd/system
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d

INSTALL_VARIABLES := BUILD DESTDIR BINDIR LIBDIR INCLUDEDIR SONAME CONFDIR MANDIR DOCDIR COMPLETIONDIR UNITDIR SYSUSERSDIR
INSTALLER = $(foreach name,$(INSTALL_VARIABLES),$(name)='$($(name))') deploy/install

.PHONY: install uninstall deb
install: all
	@$(INSTALLER) add

uninstall:
	@$(INSTALLER) remove

deb:
	@mk/packages install build deb
	@deploy/make-deb $(BUILD) $(JOBS) $(SHIPPED)
