/* This reads libyaml's events and builds no tree, so that deep nesting is refused at its third level and an
 * alias can only copy a value that is already complete. */
#include "config/document.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <yaml.h>

#include "common/alloc.h"
#include "common/text.h"

typedef struct {
    yaml_parser_t parser;
    yaml_event_t event;
    const char *text;
    size_t line;         /* of the event, or of the error */
    size_t bytes, items; /* taken so far */
    document_t *document;
} parse_t;

static bool explain_syntax(parse_t *parse, err_t *err)
{
    const yaml_parser_t *parser = &parse->parser;
    const char *problem = parser->problem ? parser->problem : "out of memory";
    if (parser->error == YAML_READER_ERROR) {
        parse->line = 1;
        for (size_t i = 0; i < parser->problem_offset; i++)
            parse->line += parse->text[i] == '\n';
        return err_usage(err, "not YAML text (%s); save the file as UTF-8", problem);
    }
    bool unfinished =
        parser->context && (strstr(parser->context, "simple key") || strstr(parser->context, "quoted") ||
                            strstr(parser->context, "flow"));
    parse->line = (unfinished ? parser->context_mark : parser->problem_mark).line + 1;
    if (strstr(problem, "cannot start any token"))
        return err_usage(err, "not valid YAML: %s; indent with spaces, and quote unusual values", problem);
    return err_usage(err, "not valid YAML: %s%s%s", problem, parser->context ? " " : "",
                     parser->context ? parser->context : "");
}

static bool advance(parse_t *parse, err_t *err)
{
    yaml_event_delete(&parse->event);
    if (!yaml_parser_parse(&parse->parser, &parse->event))
        return explain_syntax(parse, err);
    parse->line = parse->event.start_mark.line + 1;
    if (parse->event.type == YAML_SCALAR_EVENT &&
        memchr(parse->event.data.scalar.value, 0, parse->event.data.scalar.length))
        return err_usage(err, "a value holds a NUL character");
    return true;
}

static bool is_null(const yaml_event_t *event)
{
    if (event->type != YAML_SCALAR_EVENT || !event->data.scalar.plain_implicit)
        return false;
    const char *text = (const char *)event->data.scalar.value;
    return !*text || strcmp(text, "~") == 0 || strcasecmp(text, "null") == 0;
}

static bool charge(parse_t *parse, const char *text, err_t *err)
{
    parse->bytes += strlen(text);
    if (++parse->items > DOCUMENT_MAX_ITEMS || parse->bytes > DOCUMENT_MAX_BYTES)
        return err_usage(err, "the values pass the limit of %d items or %d bytes", DOCUMENT_MAX_ITEMS,
                         DOCUMENT_MAX_BYTES);
    return true;
}

/* The last entry is the one being read, so an alias of it would be a loop. */
static const value_t *follow_alias(const parse_t *parse, err_t *err)
{
    const char *anchor = (const char *)parse->event.data.alias.anchor;
    for (size_t i = parse->document->count; i >= 2; i--) {
        const document_entry_t *entry = &parse->document->entries[i - 2];
        if (entry->anchor && strcmp(entry->anchor, anchor) == 0)
            return &entry->value;
    }
    err_set(err, ERR_USAGE, "the alias *%.80s does not name the value of an earlier key", anchor);
    return NULL;
}

/* The text of the event, which lies inside a list or a map. */
static const char *inner_scalar(parse_t *parse, err_t *err)
{
    const char *text = NULL;
    if (parse->event.type == YAML_SCALAR_EVENT) {
        text = (const char *)parse->event.data.scalar.value;
    } else if (parse->event.type == YAML_ALIAS_EVENT) {
        const value_t *value = follow_alias(parse, err);
        if (!value)
            return NULL;
        text = value->shape == VALUE_SCALAR ? value->items.items[0] : NULL;
    }
    if (!text)
        err_set(err, ERR_USAGE, "nested too deeply: a list or a map may hold only plain values");
    return text && charge(parse, text, err) ? text : NULL;
}

static bool read_list(parse_t *parse, value_t *value, err_t *err)
{
    value->shape = VALUE_LIST;
    while (advance(parse, err)) {
        if (parse->event.type == YAML_SEQUENCE_END_EVENT)
            return true;
        const char *item = inner_scalar(parse, err);
        if (!item)
            return false;
        value_add(value, item);
    }
    return false;
}

static bool read_map(parse_t *parse, value_t *value, err_t *err)
{
    value->shape = VALUE_MAP;
    while (advance(parse, err)) {
        if (parse->event.type == YAML_MAPPING_END_EVENT)
            return true;
        char *key = must_strdup(inner_scalar(parse, err));
        const char *item = key && advance(parse, err) ? inner_scalar(parse, err) : NULL;
        if (item)
            value_add_pair(value, key, item);
        free(key);
        if (!item)
            return false;
    }
    return false;
}

static bool copy_alias(parse_t *parse, value_t *value, err_t *err)
{
    const value_t *source = follow_alias(parse, err);
    if (!source)
        return false;
    for (size_t i = 0; i < source->items.count; i++) {
        const char *key = source->shape == VALUE_MAP ? source->keys.items[i] : NULL;
        if (!charge(parse, source->items.items[i], err) || (key && !charge(parse, key, err)))
            return false;
        if (key)
            value_add_pair(value, key, source->items.items[i]);
        else
            value_add(value, source->items.items[i]);
    }
    value->shape = source->shape;
    return true;
}

static bool read_value(parse_t *parse, document_entry_t *entry, err_t *err)
{
    const yaml_event_t *event = &parse->event;
    switch (event->type) {
    case YAML_SEQUENCE_START_EVENT:
        entry->anchor = must_strdup((const char *)event->data.sequence_start.anchor);
        return read_list(parse, &entry->value, err);
    case YAML_MAPPING_START_EVENT:
        entry->anchor = must_strdup((const char *)event->data.mapping_start.anchor);
        return read_map(parse, &entry->value, err);
    case YAML_ALIAS_EVENT:
        return copy_alias(parse, &entry->value, err);
    default:
        entry->anchor = must_strdup((const char *)event->data.scalar.anchor);
        if (!is_null(event))
            value_add(&entry->value, (const char *)event->data.scalar.value);
        return true;
    }
}

static bool read_entries(parse_t *parse, err_t *err)
{
    document_t *document = parse->document;
    while (advance(parse, err)) {
        if (parse->event.type == YAML_MAPPING_END_EVENT)
            return true;
        if (parse->event.type != YAML_SCALAR_EVENT)
            return err_usage(err, "a key must be a plain word");
        if (document->count == DOCUMENT_MAX_KEYS)
            return err_usage(err, "more than %d keys", DOCUMENT_MAX_KEYS);
        document_entry_t *entry = &document->entries[document->count++];
        entry->key = must_strdup((const char *)parse->event.data.scalar.value);
        entry->line = parse->line;
        if (!advance(parse, err) || !read_value(parse, entry, err))
            return false;
    }
    return false;
}

/* Empty documents are passed over, so a stray --- at either end does no harm. */
static bool read_stream(parse_t *parse, err_t *err)
{
    bool found = false;
    while (advance(parse, err)) {
        yaml_event_type_t type = parse->event.type;
        if (type == YAML_STREAM_END_EVENT)
            return true;
        if (type == YAML_STREAM_START_EVENT || type == YAML_DOCUMENT_START_EVENT ||
            type == YAML_DOCUMENT_END_EVENT || is_null(&parse->event))
            continue;
        if (found)
            return err_usage(err, "a second YAML document starts here; a file holds only one");
        if (type != YAML_MAPPING_START_EVENT)
            return err_usage(err, "expected lines of 'key: value', with a space after the colon");
        if (!read_entries(parse, err))
            return false;
        found = true;
    }
    return false;
}

document_t *document_parse(const char *text, size_t size, const char *origin, err_t *err)
{
    if (size > DOCUMENT_MAX_BYTES) {
        err_set(err, ERR_USAGE, "%s: larger than the limit of %d bytes", origin, DOCUMENT_MAX_BYTES);
        return NULL;
    }
    parse_t parse = {.text = size ? text : "", .document = must_alloc(1, sizeof(document_t))};
    yaml_parser_initialize(&parse.parser);
    yaml_parser_set_input_string(&parse.parser, (const unsigned char *)parse.text, size);
    if (size >= 2 && !text[0] != !text[1]) /* libyaml finds UTF-16 only by its byte-order mark */
        yaml_parser_set_encoding(&parse.parser, text[0] ? YAML_UTF16LE_ENCODING : YAML_UTF16BE_ENCODING);
    bool ok = read_stream(&parse, err);
    yaml_event_delete(&parse.event);
    yaml_parser_delete(&parse.parser);
    if (ok)
        return parse.document;
    if (memmem(parse.text, size, "\xc2\xa0", 2))
        err_set(err, ERR_USAGE, "%s (the file has no-break spaces, which YAML reads as letters)",
                err->message);
    err_prefix(err, "%s:%zu", origin, parse.line);
    document_destroy(parse.document);
    return NULL;
}

void document_destroy(document_t *document)
{
    for (size_t i = 0; document && i < document->count; i++) {
        free(document->entries[i].key);
        free(document->entries[i].anchor);
        value_release(&document->entries[i].value);
    }
    free(document);
}

static void put_string(writer_t *out, const char *text)
{
    put_raw(out, text, strlen(text));
}

static bool can_be_plain(const char *text)
{
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_./+-";
    return *text && *text != '-' && !text[strspn(text, plain)] && strcasecmp(text, "null") != 0;
}

/* A byte that is not UTF-8 becomes the Latin-1 character, since YAML cannot hold it. */
static void put_scalar(writer_t *out, const char *text)
{
    if (can_be_plain(text)) {
        put_string(out, text);
        return;
    }
    put_u8(out, '"');
    while (*text) {
        uint32_t character;
        size_t length = text_decode(text, &character);
        if (length == 0 || text_is_control(character)) {
            char escape[16];
            snprintf(escape, sizeof escape, character < 0x100 ? "\\x%02x" : "\\u%04x", character);
            put_string(out, escape);
        } else {
            put_raw(out, "\\", character == '"' || character == '\\');
            put_raw(out, text, length);
        }
        text += max_size(length, 1);
    }
    put_u8(out, '"');
}

void document_write_entry(const char *key, const value_t *value, writer_t *out)
{
    if (value->shape == VALUE_NONE)
        return;
    put_string(out, key);
    put_string(out, value->shape == VALUE_LIST ? ": [" : value->shape == VALUE_MAP ? ": {" : ": ");
    for (size_t i = 0; i < value->items.count; i++) {
        put_string(out, i > 0 ? ", " : "");
        if (value->shape == VALUE_MAP) {
            put_string(out, strlen(value->keys.items[i]) > 100 ? "? " : ""); /* YAML limits other keys */
            put_scalar(out, value->keys.items[i]);
            put_string(out, ": ");
        }
        put_scalar(out, value->items.items[i]);
    }
    put_string(out, value->shape == VALUE_LIST ? "]\n" : value->shape == VALUE_MAP ? "}\n" : "\n");
}
