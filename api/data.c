#include "api/data.h"

#include "common/alloc.h"
#include "common/machine.h"

enum { VALUES_FOR_THREADS = 1 << 20 }; /* fewer make one segment, so the cores need not be counted */

_Static_assert((int)DAVEQN_FLOAT32 == (int)ELEMENT_FLOAT && (int)DAVEQN_UINT64 == (int)ELEMENT_UINT64,
               "the public types are the store's");

elements_t elements_of_array(daveqn_array_t array)
{
    return (elements_t){array.data, (element_type_t)array.type};
}

size_t data_threads(size_t wanted, size_t values)
{
    return wanted == 0 && values > VALUES_FOR_THREADS ? machine_cores() : wanted;
}

bool data_take(daveqn_data_t *data, err_t *err)
{
    return check_given(data, "the data", err) &&
           (!atomic_exchange(&data->in_use, true) ||
            err_usage(err, "the data is in use by another fit, prediction or worker"));
}

void data_give_back(daveqn_data_t *data)
{
    data->in_use = false;
}

static bool add_class(names_t *classes, const char *given, dict_t *seen, err_t *err)
{
    if (!given || !*given)
        return err_usage(err, "the name of class %zu is empty", classes->count);
    char *name = name_try_clean(given, strlen(given), err);
    if (!names_try_add(classes, name, err))
        return false;
    if (dict_find_text(seen, name) >= 0)
        return err_usage(err, "two classes are named \"%s\"", name_shown(name).text);
    dict_add_text(seen, name, 0);
    return dict_is_whole(seen, err);
}

static bool take_labels(daveqn_data_t *data, size_t values, const daveqn_labels_t *labels,
                        matrix_rows_t *rows, err_t *err)
{
    data->values = values;
    *rows = (matrix_rows_t){.threads = data_threads(labels ? labels->threads : 0, data->values)};
    if (!labels)
        return true;
    dict_t seen = {0};
    bool ok = true;
    for (size_t i = 0; ok && labels->classes && i < labels->class_count; i++)
        ok = add_class(&data->classes, labels->classes[i], &seen, err);
    dict_release(&seen);
    *rows = (matrix_rows_t){labels->labels, labels->weights, labels->first_row, data->classes, rows->threads};
    return ok;
}

daveqn_data_t *data_end_call(api_call_t *call, daveqn_data_t *data)
{
    if (data->shard)
        return call_end_with(call, data);
    daveqn_data_free(data);
    return call_end_with(call, NULL);
}

daveqn_data_t *daveqn_data_dense(const daveqn_dense_t *matrix, const daveqn_labels_t *labels,
                                 daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    daveqn_data_t *data = must_alloc(1, sizeof *data);
    matrix_rows_t rows;
    if (check_given(matrix, "the matrix", &call.err) &&
        take_labels(data, matrix->rows * matrix->columns, labels, &rows, &call.err)) {
        dense_matrix_t dense = {matrix->rows, matrix->columns, elements_of_array(matrix->values),
                                matrix->row_step, matrix->column_step};
        data->shard = shard_of_dense(&dense, &rows, &call.err);
    }
    return data_end_call(&call, data);
}

daveqn_data_t *daveqn_data_sparse(const daveqn_sparse_t *matrix, const daveqn_labels_t *labels,
                                  daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    daveqn_data_t *data = must_alloc(1, sizeof *data);
    matrix_rows_t rows;
    if (check_given(matrix, "the matrix", &call.err) &&
        take_labels(data, matrix->entries, labels, &rows, &call.err)) {
        sparse_matrix_t sparse = {matrix->rows,
                                  matrix->columns,
                                  matrix->entries,
                                  elements_of_array(matrix->starts),
                                  elements_of_array(matrix->indices),
                                  elements_of_array(matrix->values)};
        data->shard = shard_of_sparse(&sparse, &rows, &call.err);
    }
    return data_end_call(&call, data);
}

static shard_t *join_parts(daveqn_data_t *data, err_t *err)
{
    shard_t **shards = must_alloc(data->part_count, sizeof(shard_t *));
    bool ok = data->part_count > 0 || err_usage(err, "there are no parts to join");
    for (size_t i = 0; ok && i < data->part_count; i++) {
        ok = check_given(data->parts[i], "a part", err);
        shards[i] = ok ? data->parts[i]->shard : NULL;
        data->values += ok ? data->parts[i]->values : 0;
    }
    shard_t *joined = ok ? shard_join(shards, data->part_count, err) : NULL;
    free(shards);
    return joined;
}

daveqn_data_t *daveqn_data_join(daveqn_data_t *const *parts, size_t count, daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    daveqn_data_t *data = must_alloc(1, sizeof *data);
    data->parts = must_copy(parts, count, sizeof(daveqn_data_t *));
    data->part_count = count;
    data->shard = join_parts(data, &call.err);
    return data_end_call(&call, data);
}

uint64_t daveqn_data_rows(const daveqn_data_t *data)
{
    return shard_rows(data->shard);
}

void daveqn_data_free(daveqn_data_t *data)
{
    if (!data)
        return;
    shard_destroy(data->shard);
    for (size_t i = 0; i < data->part_count; i++)
        daveqn_data_free(data->parts[i]);
    daveqn_table_free(data->table);
    names_free(&data->classes);
    free(data->parts);
    free(data);
}
