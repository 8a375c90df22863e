#include "config/l1_choice.h"

#include <strings.h>

#include "common/text.h"
#include "config/value.h"
#include "solver/settings.h"

static const char PATH[] = "path";

static bool set_l1(const option_t *option, const value_t *value, void *field, err_t *err)
{
    l1_choice_t *l1 = field;
    if (value->items.count != 1)
        return option_numbers.set(option, value, &l1->list, err);
    l1->path = strcasecmp(value->items.items[0], PATH) == 0;
    return l1->path || option_parse_number(option, value->items.items[0], &l1->value, err);
}

static void get_l1(const option_t *option, const void *field, value_t *value)
{
    const l1_choice_t *l1 = field;
    if (l1->list.count > 0)
        option_numbers.get(option, &l1->list, value);
    else
        value_add(value, l1->path ? PATH : text_number(l1->value).text);
}

static void release_l1(void *field)
{
    option_numbers.release(&((l1_choice_t *)field)->list);
}

const option_type_t option_l1_choice = {sizeof(l1_choice_t), .separator = ',', .last_flag_wins = true,
                                        .set = set_l1,       .get = get_l1,    .release = release_l1};
