/* Fits a logistic model to six rows, predicts a seventh, and saves the model if it is given a path.
 *
 *     cc main.c $(pkg-config --cflags --libs daveqn) && ./a.out model.json */
#include <daveqn.h>
#include <stdio.h>

static daveqn_model_t *fit(daveqn_error_t *error)
{
    static const double rows[6][2] = {{0.5, 1}, {1, 3}, {2, 0.5}, {2.5, 2}, {3, 3.5}, {4, 1}};
    static const double labels[6] = {0, 0, 1, 0, 1, 1};
    daveqn_dense_t matrix = {6, 2, {rows, DAVEQN_FLOAT64}, .row_step = 2, .column_step = 1};
    daveqn_data_t *data = daveqn_data_dense(&matrix, &(daveqn_labels_t){.labels = labels}, error);
    daveqn_model_t *model = data ? daveqn_fit(data, "{loss: logistic, l2: 0.1}", NULL, error) : NULL;
    daveqn_data_free(data);
    return model;
}

static bool predict(const daveqn_model_t *model, daveqn_error_t *error)
{
    static const double row[2] = {3, 1};
    double probabilities[2];
    daveqn_dense_t matrix = {1, 2, {row, DAVEQN_FLOAT64}, .row_step = 2, .column_step = 1};
    daveqn_data_t *data = daveqn_data_dense(&matrix, NULL, error);
    bool ok = data && daveqn_predict(model, data, DAVEQN_PROBABILITIES, probabilities, 2, NULL, error);
    daveqn_data_free(data);
    if (ok)
        printf("%s: class %s has probability %.4f\n", daveqn_model_status(model),
               daveqn_model_class(model, 1), probabilities[1]);
    return ok;
}

int main(int argc, char **argv)
{
    daveqn_error_t error;
    daveqn_model_t *model = fit(&error);
    bool ok = model && predict(model, &error) && (argc < 2 || daveqn_model_save(model, argv[1], &error));
    daveqn_model_free(model);
    if (!ok)
        fprintf(stderr, "%s\n", error.message);
    return ok ? 0 : 1;
}
