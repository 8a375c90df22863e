# The status page. Each @NAME@ line of page.html becomes that file, and the whole a list of bytes for routes.c.

PAGE_PARTS := page.css plot.js page.js
GENERATED += $(BUILD)/generated/page.inc
LDLIBS += -ldl

$(BUILD)/generated/page.inc: $(addprefix master/http/,page.html $(PAGE_PARTS))
	@mkdir -p $(@D)
	@sed $(foreach part,$(PAGE_PARTS),-e '/^@$(part)@$$/r master/http/$(part)') -e '/^@.*@$$/d' $< | \
	    od -An -v -tu1 | sed 's/[0-9][0-9]*/&,/g' >$@

$(BUILD)/obj/master/http/routes.o: $(BUILD)/generated/page.inc
