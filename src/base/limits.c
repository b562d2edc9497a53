#include "base/limits.h"

#include <limits.h>
#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/base.h"

enum { LINE = 2 * PATH_MAX };
/* Seconds for which what was read holds; too few for the process to fill much memory. */
static const double FRESH = 0.05;

static FILE *open_in(const char *folder, const char *name) {
    char path[PATH_MAX];
    return snprintf(path, sizeof path, "%s/%s", folder, name) < PATH_MAX ? fopen(path, "re") : NULL;
}

/* Number `index` after `label` at the start of a line, or 0. */
static double number_in(const char *folder, const char *name, const char *label, int index) {
    FILE *file = open_in(folder, name);
    double number = 0;
    for (char line[128]; file && number == 0 && fgets(line, sizeof line, file);) {
        char *rest = strncmp(line, label, strlen(label)) ? NULL : line + strlen(label);
        for (int j = 0; rest && j <= index; j++)
            number = parse_double(rest, &rest);
    }
    if (file)
        fclose(file);
    return number;
}

/* No limit is "max", or -1, or huge. */
static double limit_in(const char *folder, const char *name) {
    double limit = number_in(folder, name, "", 0);
    return limit > 0 && limit < 0x1p62 ? limit : INFINITY;
}

/* A group has the files of one version or the other. Above memory.high it is throttled to a crawl.
 * Shared memory and tmpfs count as cache, but cannot be dropped as the rest of that can. */
static void read_group(const char *folder, group_limits *limits) {
    static const char *const takers[] = {"anon ", "shmem ", "total_rss ", "total_shmem "};
    double unified = fmin(limit_in(folder, "memory.max"), limit_in(folder, "memory.high"));
    double memory = fmin(unified, limit_in(folder, "memory.limit_in_bytes")), taken = 0;
    double quota =
        number_in(folder, "cpu.max", "", 0) + number_in(folder, "cpu.cfs_quota_us", "", 0);
    for (int j = 0; j < 2 && isfinite(memory); j++)
        taken += number_in(folder, "memory.stat", takers[isfinite(unified) ? j : 2 + j], 0);
    limits->memory = fmin(limits->memory, memory);
    limits->free_memory = fmin(limits->free_memory, memory - taken);
    if (quota > 0)
        limits->cores =
            fmin(limits->cores, quota / (number_in(folder, "cpu.max", "", 1) +
                                         number_in(folder, "cpu.cfs_period_us", "", 0)));
}

static bool lists(const char *list, const char *word) {
    for (size_t length = strlen(word); *list; list += strcspn(list, ","), list += *list == ',')
        if (!strncmp(list, word, length) && strchr(",\n", list[length]))
            return true;
    return false;
}

/* The process's group for a controller of version 1, or for "" in version 2. */
static bool find_group(const char *proc, const char *controller, char group[LINE]) {
    FILE *file = open_in(proc, "cgroup");
    bool found = false;
    for (char line[LINE]; file && !found && fgets(line, sizeof line, file);) {
        char *names = strchr(line, ':'), *path = names ? strchr(++names, ':') : NULL;
        if (!path)
            continue;
        *path++ = 0;
        found = *controller ? lists(names, controller) : !*names;
        snprintf(group, LINE, "%.*s", (int)strcspn(path, "\n"), path);
    }
    if (file)
        fclose(file);
    return found;
}

/* From the process's group up to the top of a mount, which shows the groups below `root`. */
static void read_groups(const char *group, const char *root, const char *mount,
                        group_limits *limits) {
    char folder[2 * LINE];
    size_t hidden = strcmp(root, "/") ? strlen(root) : 0, top = strlen(mount);
    snprintf(folder, sizeof folder, "%s%s", mount,
             strncmp(group, root, hidden) ? "" : group + hidden);
    for (char *slash = folder + strlen(folder); slash; slash = strrchr(folder + top, '/')) {
        *slash = 0;
        read_group(folder, limits);
    }
}

group_limits read_group_limits(const char *proc) {
    static const char *const controllers[] = {"", "memory", "cpu"};
    group_limits limits = {INFINITY, INFINITY, INFINITY};
    FILE *file = open_in(proc, "mountinfo");
    for (char line[LINE], group[LINE]; file && fgets(line, sizeof line, file);) {
        char *kind = strstr(line, " - cgroup"), *words[5] = {0}, *rest = line;
        if (!kind)
            continue;
        bool unified = kind[strlen(" - cgroup")] == '2';
        const char *options = strrchr(kind, ' ') + 1;
        for (int j = 0; j < COUNT(words); j++) /* the last two are the root and the mount point */
            words[j] = strsep(&rest, " ");
        for (int j = 0; rest && j < COUNT(controllers); j++)
            if ((j == 0 ? unified : lists(options, controllers[j])) &&
                find_group(proc, controllers[j], group))
                read_groups(group, words[3], words[4], &limits);
    }
    if (file)
        fclose(file);
    return limits;
}

/* Reading them takes as long as a small solve, and a sweep has thousands of those. */
static group_limits own_limits(void) {
    static _Thread_local group_limits limits;
    static _Thread_local double expires;
    if (clock_seconds() >= expires) {
        limits = read_group_limits("/proc/self");
        expires = clock_seconds() + FRESH;
    }
    return limits;
}

static double address_space_limit(void) {
    struct rlimit space;
    bool limited = getrlimit(RLIMIT_AS, &space) == 0 && space.rlim_cur != RLIM_INFINITY;
    return limited ? (double)space.rlim_cur : INFINITY;
}

static double physical_memory(void) {
    return (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
}

double memory_limit(void) {
    return fmin(fmin(physical_memory(), own_limits().memory), address_space_limit());
}

double memory_available(void) {
    double system = 1024 * number_in("/proc", "meminfo", "MemAvailable:", 0);
    double own =
        fmin(own_limits().free_memory,
             address_space_limit() - 1024 * number_in("/proc/self", "status", "VmSize:", 0));
    return fmax(0, fmin(system > 0 ? system : physical_memory(), own));
}

int usable_cores(void) {
    const char *cap = getenv("OMP_NUM_THREADS");
    long asked = cap ? strtol(cap, NULL, 10) : 0;
    cpu_set_t cores;
    if (asked > 0)
        return (int)MIN(asked, CPU_SETSIZE);
    int count = sched_getaffinity(0, sizeof cores, &cores) == 0
                    ? CPU_COUNT(&cores)
                    : (int)sysconf(_SC_NPROCESSORS_ONLN);
    return (int)fmax(1, fmin(count, ceil(own_limits().cores)));
}
