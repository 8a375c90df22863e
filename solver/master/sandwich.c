#include "solver/master/sandwich.h"

#include <cblas.h>

#include "solver/cluster_sums.h"
#include "solver/commands.h"

enum { PAGE_ENTRIES = 1 << 21 }; /* of the head, in one reply; they take 25 MB */

typedef enum { ROUND_ROWS, ROUND_IDS, ROUND_SHARED, ROUND_OWN } sandwich_round_t;

typedef struct {
    uint64_t id;
    size_t shard;
} cluster_holder_t;

struct sandwich {
    solve_t *solve;
    const polish_t *polish;
    sandwich_round_t round;
    information_t middle;

    size_t clusters;
    cluster_holder_t *holders; /* by id; after the first round, only those of shared clusters */
    size_t holder_count, page_start, page_end;
    writer_t *pages; /* each shard's gradients for the page */
};

sandwich_t *sandwich_new(const polish_t *polish, bool clustered)
{
    sandwich_t *sandwich = must_alloc(1, sizeof *sandwich);
    *sandwich = (sandwich_t){.solve = polish->solve,
                             .polish = polish,
                             .round = clustered ? ROUND_IDS : ROUND_ROWS,
                             .pages = must_alloc(polish->solve->shards.count, sizeof(writer_t))};
    if (information_init(&sandwich->middle, &polish->sums.layout))
        return sandwich;
    sandwich_destroy(sandwich);
    return NULL;
}

void sandwich_destroy(sandwich_t *sandwich)
{
    if (!sandwich)
        return;
    for (size_t i = 0; i < sandwich->solve->shards.count; i++)
        writer_release(&sandwich->pages[i]);
    information_release(&sandwich->middle);
    free(sandwich->holders);
    free(sandwich->pages);
    free(sandwich);
}

static size_t count_on_page(const sandwich_t *sandwich, size_t shard)
{
    size_t count = 0;
    for (size_t i = sandwich->page_start; i < sandwich->page_end; i++)
        count += sandwich->holders[i].shard == shard;
    return count;
}

void sandwich_request(const sandwich_t *sandwich, size_t shard, writer_t *out)
{
    const information_layout_t *layout = &sandwich->middle.layout;
    if (sandwich->round == ROUND_ROWS) {
        polish_request(sandwich->polish, WEIGH_SLOPES, out);
    } else if (sandwich->round == ROUND_IDS) {
        put_u8(out, COMMAND_LIST_CLUSTERS);
    } else if (sandwich->round == ROUND_OWN) {
        put_u8(out, COMMAND_SQUARE_CLUSTERS);
        put_f64s(out, sandwich->polish->factor.regressions, layout->tail * layout->head);
    } else {
        put_u8(out, COMMAND_SUM_CLUSTERS);
        put_u32(out, (uint32_t)count_on_page(sandwich, shard));
        for (size_t i = sandwich->page_start; i < sandwich->page_end; i++)
            if (sandwich->holders[i].shard == shard)
                put_u64(out, sandwich->holders[i].id);
    }
}

static void take_ids(sandwich_t *sandwich, size_t shard, reader_t *in)
{
    uint64_t count = get_u64(in);
    if (!reader_has(in, count, sizeof(uint64_t)))
        return;
    reader_t ids = reader_of(get_raw(in, count * sizeof(uint64_t)), count * sizeof(uint64_t));
    if (!reader_done(in))
        return;
    cluster_holder_t *holders =
        try_resize(sandwich->holders, sandwich->holder_count + count, sizeof *holders, NULL);
    solve_allocated(sandwich->solve, holders != NULL);
    if (!holders)
        return;
    sandwich->holders = holders;
    while (ids.left > 0)
        holders[sandwich->holder_count++] = (cluster_holder_t){get_u64(&ids), shard};
}

static void take_page(sandwich_t *sandwich, size_t shard, reader_t *in)
{
    reader_t whole = *in;
    for (size_t left = count_on_page(sandwich, shard); left > 0; left--)
        cluster_gradient_read(NULL, layout_columns(&sandwich->middle.layout), in);
    writer_t *page = &sandwich->pages[shard];
    page->size = 0;
    if (reader_done(in) && solve_allocated(sandwich->solve, writer_reserve(page, whole.left, NULL)))
        put_raw(page, whole.data, whole.left);
}

void sandwich_take(sandwich_t *sandwich, size_t shard, reader_t *in)
{
    if (sandwich->round == ROUND_IDS)
        take_ids(sandwich, shard, in);
    else if (sandwich->round == ROUND_SHARED)
        take_page(sandwich, shard, in);
    else
        information_add_answer(&sandwich->middle, in);
}

bool sandwich_is_sweeping(const sandwich_t *sandwich)
{
    return sandwich->round == ROUND_ROWS || sandwich->round == ROUND_OWN;
}

static int compare_holders(const void *first, const void *second)
{
    const cluster_holder_t *a = first, *b = second;
    if (a->id != b->id)
        return a->id < b->id ? -1 : 1;
    return (a->shard > b->shard) - (a->shard < b->shard);
}

static size_t end_of_cluster(const sandwich_t *sandwich, size_t start)
{
    size_t end = start + 1;
    while (end < sandwich->holder_count && sandwich->holders[end].id == sandwich->holders[start].id)
        end++;
    return end;
}

static void keep_shared(sandwich_t *sandwich)
{
    size_t kept = 0;
    qsort(sandwich->holders, sandwich->holder_count, sizeof *sandwich->holders, compare_holders);
    for (size_t start = 0, end = 0; start < sandwich->holder_count; start = end) {
        end = end_of_cluster(sandwich, start);
        sandwich->clusters++;
        for (size_t i = start; end - start > 1 && i < end; i++)
            sandwich->holders[kept++] = sandwich->holders[i];
    }
    sandwich->holder_count = kept;
}

static void turn_page(sandwich_t *sandwich)
{
    size_t room = PAGE_ENTRIES / (sandwich->middle.layout.head + 1);
    sandwich->page_start = sandwich->page_end;
    for (size_t i = 0; i <= room && sandwich->page_end < sandwich->holder_count; i++)
        sandwich->page_end = end_of_cluster(sandwich, sandwich->page_end);
    sandwich->round = sandwich->page_end > sandwich->page_start ? ROUND_SHARED : ROUND_OWN;
}

/* False when memory runs out. */
static bool square_page(sandwich_t *sandwich)
{
    size_t columns = layout_columns(&sandwich->middle.layout), shards = sandwich->solve->shards.count;
    reader_t *pages = must_alloc(shards, sizeof *pages);
    for (size_t i = 0; i < shards; i++)
        pages[i] = reader_of(sandwich->pages[i].data, sandwich->pages[i].size);
    cluster_gradient_t gradient;
    cluster_squares_t squares = {0};
    bool ok = cluster_gradient_init(&gradient, columns) &&
              cluster_squares_init(&squares, &sandwich->middle, sandwich->polish->factor.regressions);
    for (size_t i = sandwich->page_start; ok && i < sandwich->page_end;) {
        cluster_gradient_clear(&gradient);
        for (size_t end = end_of_cluster(sandwich, i); i < end; i++)
            cluster_gradient_read(&gradient, columns, &pages[sandwich->holders[i].shard]);
        cluster_squares_add(&squares, &gradient);
    }
    cluster_squares_finish(&squares);
    cluster_gradient_release(&gradient);
    free(pages);
    return ok;
}

/* With regressions B, the tail's diagonal D and E = cross - D B / 2, the head's block loses B'E + E'B, and
 * the cross block becomes E - D B / 2. */
static void remove_tail_from_head(information_t *middle, const double *regressions)
{
    size_t head = middle->layout.head, tail = middle->layout.tail;
    for (int half = 0; half < 2 && head > 0 && tail > 0; half++) {
        for (size_t t = 0; t < tail; t++)
            vector_add(head, -middle->diagonal[t] / 2, regressions + t * head, middle->cross + t * head);
        if (half == 0)
            cblas_dsyr2k(CblasColMajor, CblasUpper, CblasNoTrans, (int)head, (int)tail, -1, regressions,
                         (int)head, middle->cross, (int)head, 1, middle->square, (int)head);
    }
}

bool sandwich_end_round(sandwich_t *sandwich)
{
    if (sandwich->round == ROUND_ROWS)
        remove_tail_from_head(&sandwich->middle, sandwich->polish->factor.regressions);
    if (sandwich_is_sweeping(sandwich)) {
        if (!vector_is_finite(sandwich->middle.count, sandwich->middle.numbers))
            solve_stop(sandwich->solve, FIT_FAILED, INFERENCE_OVERFLOW);
        return true;
    }
    if (sandwich->round == ROUND_SHARED)
        solve_allocated(sandwich->solve, square_page(sandwich));
    else
        keep_shared(sandwich);
    if (sandwich->clusters < 2)
        solve_stop(sandwich->solve, FIT_FAILED,
                   "clustered standard errors need two clusters or more, and the rows in use are all in one");
    turn_page(sandwich);
    return false;
}

const information_t *sandwich_middle(const sandwich_t *sandwich)
{
    return &sandwich->middle;
}

size_t sandwich_clusters(const sandwich_t *sandwich)
{
    return sandwich->clusters;
}
