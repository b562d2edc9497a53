#include "base/team.h"

#include <stdatomic.h>

#include "base/subnormal.h"
#include "support.h"

static void count_part(void *counts, int part) {
    atomic_fetch_add((atomic_int *)counts + part, 1);
}

Test(team, every_part_runs_once_in_every_round) {
    enum { ROUNDS = 3000, PARTS = 7 };
    atomic_int counts[PARTS] = {0};
    team_adopt(team_create(4));
    for (int round = 0; round < ROUNDS * PARTS; round++)
        team_run(1 + round % PARTS, count_part, counts);
    team_destroy(team_adopt(NULL));
    for (int part = 0; part < PARTS; part++)
        cr_assert_eq(counts[part], ROUNDS * (PARTS - part));
}

Test(team, a_solve_keeps_within_the_buffers_of_blas) {
    rfks_matrix *a = read_matrix("gallery:convdiff2d,N=20");
    rfks_result *result = solve(a, "threads=500");
    cr_assert_lt(rfks_result_number(result, "threads"), 128);
    expect_lapack(result, a, NULL, WHICH_LR, 1);
    rfks_matrix_destroy(a);
}

Test(team, subnormal_numbers_are_flushed_and_then_kept_again) {
    volatile float tiny = FLT_MIN, half = 0.5F, flushed, kept;
    uint64_t mode = subnormals_flush();
    flushed = tiny * half;
    subnormals_restore(mode);
    kept = tiny * half;
    cr_assert(flushed == 0 && kept > 0);
}
