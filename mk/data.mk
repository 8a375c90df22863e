# The data readers compare names and categories in composed Unicode.

LIBRARIES += libutf8proc
LDLIBS += $(shell $(PKG_CONFIG) --libs libutf8proc 2>/dev/null)
