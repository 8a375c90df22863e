/* A pool's decisions, on members whose state the tests set. */
#include "master/cluster/pool_plan.h"
#include "tests/unit/suite.h"

enum { PIECES = 64, MEMBERS = 2, HALF = PIECES / 2 };

static pool_t pool;
static pool_member_t members[MEMBERS];
static worker_session_t first_session, second_session, *const sessions[] = {&first_session, &second_session};

/* At time 0, each member was told to load half. The first has done so. */
static void form_pool(double second_done)
{
    pool = (pool_t){.sizes.count = PIECES, .moving = true};
    for (size_t i = 0; i < MEMBERS; i++) {
        *sessions[i] = (worker_session_t){.identity.threads = 1, .member = &members[i]};
        members[i] = (pool_member_t){&pool, sessions[i], .reported = true, .capacity = 1e9};
        list_append(&pool.members, &members[i]);
    }
    for (size_t piece = 0; piece < PIECES; piece++) {
        pool.sizes.bytes[piece] = 1;
        piece_set_add(&members[piece / HALF].target, piece);
    }
    members[0].held = members[0].target;
    members[0].confirmed = true;
    members[0].load_rate = HALF / 2.0;
    members[1].order.pieces = members[1].target;
    sessions[1]->total_bytes = 1000;
    sessions[1]->loaded_bytes = (uint64_t)(1000 * second_done);
}

START_TEST(a_member_that_loads_slowly_gets_a_smaller_share_before_any_job)
{
    form_pool(1.0 / 7);
    ck_assert(!pool_compare_loads(&pool, 0.5));
    ck_assert(pool_compare_loads(&pool, 2));
    ck_assert_int_eq(pool_plan(&pool, 2), POOL_MOVES_BRIEFLY);
    ck_assert_uint_eq(piece_set_count(members[1].target), PIECES / 8);
    ck_assert(!pool_compare_loads(&pool, 4));
    list_release(&pool.members);
}
END_TEST

START_TEST(loads_of_about_the_same_speed_move_nothing)
{
    form_pool(0.8);
    ck_assert(!pool_compare_loads(&pool, 2));
    ck_assert_int_eq(pool_plan(&pool, 2), POOL_STAYS);
    list_release(&pool.members);
}
END_TEST

START_TEST(a_burst_at_the_end_of_a_job_does_not_set_the_next_ones_shares)
{
    form_pool(1);
    peer_t peer = {0};
    for (size_t i = 0; i < MEMBERS; i++) {
        members[i].served = members[i].held = members[i].target;
        members[i].confirmed = true;
        sessions[i]->peer = &peer;
        sessions[i]->job = 1;
        sessions[i]->shard.rows = HALF;
    }
    for (int round = 0; round < 40; round++) {
        pool_time_step(&members[0], HALF, 1);
        pool_time_step(&members[1], HALF, round < 37 ? 1 : 0.1);
    }
    ck_assert_double_gt(members[1].speed, 3 * members[0].speed);
    pool_expect(&pool, (pool_outlook_t){0});
    ck_assert_int_eq(pool_plan(&pool, 0), POOL_STAYS);
    list_release(&pool.members);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("pool plan", &tests);
    tcase_add_test(tests, a_member_that_loads_slowly_gets_a_smaller_share_before_any_job);
    tcase_add_test(tests, loads_of_about_the_same_speed_move_nothing);
    tcase_add_test(tests, a_burst_at_the_end_of_a_job_does_not_set_the_next_ones_shares);
    return suite;
}
