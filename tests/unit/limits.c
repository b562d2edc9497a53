/* Control groups, on a tree of files that stands for the system's. */
#include <ftw.h>
#include <sys/stat.h>

#include "support.h"

static char top[] = "/tmp/rfks-groups-XXXXXX";

static void make_top(void) {
    cr_assert(mkdtemp(top));
}

static int remove_one(const char *path, const struct stat *info, int kind, struct FTW *place) {
    (void)info, (void)kind, (void)place;
    return remove(path);
}

static void remove_top(void) {
    nftw(top, remove_one, 8, FTW_DEPTH | FTW_PHYS);
}

TestSuite(limits, .init = make_top, .fini = remove_top);

/* An @ in the text stands for the top of the tree. */
static void put_file(const char *name, const char *text) {
    char path[256];
    snprintf(path, sizeof path, "%s/%s", top, name);
    for (char *slash = path + 1; (slash = strchr(slash, '/')); *slash++ = '/') {
        *slash = 0;
        mkdir(path, 0700);
    }
    FILE *file = fopen(path, "w");
    cr_assert(file);
    for (; *text; text++)
        fputs(*text == '@' ? top : (char[]){*text, 0}, file);
    fclose(file);
}

Test(limits, a_group_above_ours_binds_in_version_2) {
    put_file("cgroup", "0::/slurm/job/step\n");
    put_file(
        "mountinfo",
        "1 0 8:1 / / rw - ext4 /dev/sda rw\n2 1 0:2 / @/fs rw shared:4 - cgroup2 cgroup2 rw\n");
    put_file("fs/slurm/job/step/memory.max", "max\n");
    put_file("fs/slurm/job/step/cpu.max", "max 100000\n");
    put_file("fs/slurm/job/memory.max", "4000\n");
    put_file("fs/slurm/job/memory.stat", "anon 1500\nfile 2000\n");
    put_file("fs/slurm/cpu.max", "250000 100000\n");
    put_file("fs/slurm/other/memory.max", "10\n");
    group_limits l = read_group_limits(top);
    cr_assert(l.memory == 4000 && l.free_memory == 2500 && l.cores == 2.5);
}

Test(limits, version_1_has_a_mount_for_each_controller_which_may_hide_the_top) {
    put_file("cgroup", "5:cpuset:/\n4:cpu,cpuacct:/box/a\n3:memory:/box/b\n");
    put_file("mountinfo", "2 1 0:2 /box @/memory rw - cgroup cgroup rw,memory\n"
                          "3 1 0:3 / @/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
                          "4 1 0:4 / @/set rw - cgroup cgroup rw,cpuset\n");
    put_file("memory/b/memory.limit_in_bytes", "9223372036854771712\n");
    put_file("memory/memory.limit_in_bytes", "8000\n");
    put_file("memory/memory.stat", "rss 1\ntotal_rss 3000\n");
    put_file("cpu/box/a/cpu.cfs_quota_us", "300000\n");
    put_file("cpu/box/a/cpu.cfs_period_us", "100000\n");
    put_file("cpu/box/cpu.cfs_quota_us", "-1\n");
    group_limits l = read_group_limits(top);
    cr_assert(l.memory == 8000 && l.free_memory == 5000 && l.cores == 3);
}

Test(limits, shared_memory_is_taken_and_the_lower_limit_binds) {
    put_file("cgroup", "0::/job\n3:memory:/\n");
    put_file("mountinfo", "2 1 0:2 / @/fs rw - cgroup2 cgroup2 rw\n");
    put_file("fs/job/memory.max", "9000\n");
    put_file("fs/job/memory.high", "6000\n");
    put_file("fs/job/memory.stat", "anon 1000\nfile 4000\nshmem 3000\nshmem_thp 7\n");
    group_limits l = read_group_limits(top);
    cr_assert(l.memory == 6000 && l.free_memory == 2000);
    put_file("mountinfo", "2 1 0:2 / @/old rw - cgroup cgroup rw,memory\n");
    put_file("old/memory.limit_in_bytes", "8000\n");
    put_file("old/memory.stat", "shmem 5\ntotal_rss 3000\ntotal_shmem 500\n");
    cr_assert_eq(read_group_limits(top).free_memory, 4500);
}

Test(limits, no_groups_mean_no_limit) {
    group_limits l = read_group_limits(top);
    cr_assert(isinf(l.memory) && isinf(l.free_memory) && isinf(l.cores));
}
