#include "data/store/cell_rules.h"

#include <stdlib.h>

void cell_rules_complete(cell_rules_t *rules, size_t columns)
{
    bool needed = rules->missing.count > 0;
    for (column_rule_t *rule = rules->columns; rule < rules->columns + columns; rule++) {
        rule->slot = (uint32_t)rules->spelled;
        rules->spelled += rule->spelling;
        needed |= rule->dots || rule->spelling || rule->units;
    }
    if (!needed)
        cell_rules_release(rules);
}

void cell_rules_release(cell_rules_t *rules)
{
    free(rules->columns);
    *rules = (cell_rules_t){0};
}
