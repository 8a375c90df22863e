#include "solver/master/groups.h"

#include "common/alloc.h"

/* Features that are joined so far. Each knows the one that stands for its group, and the next in a ring. */
typedef struct {
    uint32_t leader, next;
    uint32_t size; /* a leader's */
} group_link_t;

void groups_release(groups_t *groups)
{
    free(groups->overlaps.at);
    free(groups->at);
    free(groups->members);
    free(groups->seats);
    free(groups->products);
    *groups = (groups_t){0};
}

/* The largest first. Ties go by feature, so the order of the shards' answers does not matter. */
static int compare_overlaps(const void *left, const void *right)
{
    const overlap_t *a = left, *b = right;
    if (a->amount != b->amount)
        return a->amount > b->amount ? -1 : 1;
    if (a->first != b->first)
        return a->first < b->first ? -1 : 1;
    return (a->second > b->second) - (a->second < b->second);
}

static void join(group_link_t *links, uint32_t one, uint32_t other)
{
    uint32_t kept = links[one].leader, joined = links[other].leader;
    if (kept == joined || links[kept].size + links[joined].size > GROUP_SEATS)
        return;
    for (uint32_t j = joined; links[j].leader == joined; j = links[j].next)
        links[j].leader = kept;
    uint32_t after_kept = links[kept].next;
    links[kept].next = links[joined].next;
    links[joined].next = after_kept;
    links[kept].size += links[joined].size;
}

static void list_groups(groups_t *groups, const group_link_t *links, size_t features)
{
    uint32_t *members = groups->members;
    memset(groups->seats, UINT8_MAX, features * sizeof *groups->seats); /* which makes NO_SEAT */
    for (uint32_t leader = 0; leader < features && groups->count < MOST_GROUPS; leader++) {
        size_t size = links[leader].size;
        if (links[leader].leader != leader || size < 2)
            continue;
        groups->at[groups->count] = (group_t){size, members, groups->product_count};
        for (uint32_t seat = 0, j = leader; seat < size; seat++, j = links[j].next) {
            *members++ = j;
            groups->seats[j] = (uint32_t)groups->count * GROUP_SEATS + seat;
        }
        groups->count++;
        groups->product_count += group_products(size);
    }
}

void groups_form(groups_t *groups, size_t features)
{
    overlap_list_t *overlaps = &groups->overlaps;
    overlap_list_merge(overlaps, features, LEAST_OVERLAP);
    if (overlaps->count == 0)
        return;
    group_link_t *links = try_resize(NULL, features, sizeof *links, NULL);
    groups->at = try_resize(NULL, features / 2, sizeof *groups->at, NULL);
    groups->members = try_resize(NULL, features, sizeof *groups->members, NULL);
    groups->seats = try_resize(NULL, features, sizeof *groups->seats, NULL);
    if (links && groups->at && groups->members && groups->seats) {
        for (uint32_t j = 0; j < features; j++)
            links[j] = (group_link_t){j, j, 1};
        qsort(overlaps->at, overlaps->count, sizeof *overlaps->at, compare_overlaps);
        for (size_t i = 0; i < overlaps->count; i++)
            join(links, overlaps->at[i].first, overlaps->at[i].second);
        list_groups(groups, links, features);
        groups->products = try_alloc(groups->product_count, sizeof *groups->products, NULL);
    }
    free(links);
    if (!groups->products)
        groups_release(groups);
}

void groups_write_request(const groups_t *groups, const feature_list_t *held, writer_t *out)
{
    put_u32(out, (uint32_t)groups->count);
    for (size_t g = 0; g < groups->count; g++)
        put_u8(out, (uint8_t)groups->at[g].size);
    for (size_t i = 0; i < held->count; i++)
        put_u32(out, groups->seats[held->at[i]]);
}

void groups_add_part(groups_t *groups, const uint8_t *part)
{
    for (size_t i = 0; i < groups->product_count; i++)
        groups->products[i] += packed_float(part, i);
}
