# libdaveqn, from the same objects as the programs. Its number changes only if api/daveqn.h breaks older programs.

SONAME := libdaveqn.so.0
SHARED_LIBRARY := $(BUILD)/lib/$(SONAME)

# For api/example, which includes the header as any program would.
SOURCE_FLAGS += -idirafter api

all: $(SHARED_LIBRARY)

$(SHARED_LIBRARY): $(call objects,$(wildcard api/*.c)) $(ARCHIVE) api/exports.map
	@mkdir -p $(@D)
	@echo "LINK $@"
	@$(LINK) -shared -Wl,-soname,$(SONAME),--version-script=api/exports.map $(if $(SANITIZE),,-z defs) \
	    -o $@ $(filter-out %.map,$^) $(LDLIBS)
	@ln -sf $(SONAME) $(@D)/libdaveqn.so
