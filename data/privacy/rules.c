#include "data/privacy/rules.h"

#include <inttypes.h>

#include "common/names.h"

bool refuse_few_rows(refusal_t *refusal, const privacy_rules_t *rules, const char *among)
{
    return err_fail(&refusal->told,
                    "refused by its rule --min-rows: there are fewer than %" PRIu64 " rows %s",
                    rules->min_rows, among);
}

bool refuse_rare_value(refusal_t *refusal, const privacy_rules_t *rules, const char *column,
                       const char *among, const char *advice)
{
    return err_fail(&refusal->told,
                    "refused by its rule --min-count: column \"%s\" singles out fewer than %" PRIu64
                    " of the rows %s%s%s",
                    name_shown(column).text, rules->min_count, among, *advice ? "; " : "", advice);
}

bool refuse_parameters(refusal_t *refusal, const char *widest_column, const char *among)
{
    err_t *told = &refusal->told;
    err_set(told, ERR_FAILED,
            "refused by its rule --private: the model has more than one parameter for each %d rows %s",
            ROWS_FOR_A_PARAMETER, among);
    return widest_column &&
           err_fail(told, "%s; column \"%s\" has the most", told->message, name_shown(widest_column).text);
}
