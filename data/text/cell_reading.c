#include "data/text/cell_reading.h"

static const char *text_of(const writer_t *key)
{
    return (const char *)key->data + sizeof(uint32_t);
}

/* A number with a unit that the column's rule accepts. */
static bool read_amount(const cell_reading_t *reading, const column_rule_t *rule, const writer_t *key,
                        double *value)
{
    cell_amount_t amount = cell_amount(text_of(key));
    if (!(amount.flag & rule->units) || (rule->unit && strcmp(amount.unit, rule->unit) != 0))
        return false;
    bool read = cell_number(amount.number, reading->point, reading->grouping, value);
    char unit_key[sizeof(uint32_t) + CELL_AMOUNT_SIZE];
    const char *unit = read ? amount.unit : UNREADABLE_UNIT;
    memcpy(mempcpy(unit_key, key->data, sizeof(uint32_t)), unit, strlen(unit) + 1);
    dict_add(&reading->segment->units, unit_key, sizeof(uint32_t) + strlen(unit), 0);
    return read;
}

static bool is_missing(const cell_rules_t *rules, const column_rule_t *rule, const char *text)
{
    if (rule && rule->dots && *text == '.' && !(cell_word_flags(text) & HOLDS_WORDS))
        return true;
    if (!rules || rules->missing.count == 0)
        return cell_is_missing(text);
    return !*text || cell_is_listed(text, rules->missing);
}

cell_kind_t cell_read_other(const cell_reading_t *reading, const writer_t *key, double *value)
{
    uint32_t column;
    memcpy(&column, key->data, sizeof column);
    const column_rule_t *rule = reading->rules ? &reading->rules->columns[column] : NULL;
    if (is_missing(reading->rules, rule, text_of(key))) {
        *value = 0;
        return CELL_MISSING;
    }
    if (rule && rule->units && read_amount(reading, rule, key, value))
        return CELL_NUMBER;
    *value = (double)dict_add(&reading->segment->words, (const char *)key->data, key->size, 0);
    return CELL_WORD;
}

uint32_t cell_keep_spelling(segment_t *segment, const writer_t *key, double number)
{
    dict_t *spellings = &segment->spellings;
    size_t member = dict_add(spellings, (const char *)key->data, key->size, 0);
    if (member < spellings->count)
        spellings->entries[member].amount = number;
    return (uint32_t)member;
}

bool cell_missing_numbers(const cell_rules_t *rules, tally_t *numbers, err_t *err)
{
    for (size_t i = 0; i < rules->missing.count; i++) {
        double number;
        if (decimal_parse(rules->missing.items[i], &number))
            tally_add(numbers, number, 0);
    }
    return !numbers->failed || err_fail(err, "out of memory");
}
