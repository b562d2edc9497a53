#include "base/team.h"

#include <stdatomic.h>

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
