/* What this process may use of the machine. Slurm, systemd and containers set limits on a control
 * group, which may be the process's own or any above it, in either version of that interface. */
#ifndef RFKS_BASE_LIMITS_H
#define RFKS_BASE_LIMITS_H

#include <stdbool.h>

typedef struct {
    double memory;      /* bytes; infinite for no limit, as are the others */
    double free_memory; /* of that, what no process of the group has taken for itself */
    double cores;
} group_limits;

/* `proc` is the folder that describes the process: /proc/self, but for a test. */
group_limits read_group_limits(const char *proc);

/* The least of physical memory, the groups' limits and the address-space limit. */
double memory_limit(void);
/* How much of that is not in use. */
double memory_available(void);

/* The cores that it may run on, or fewer if its groups or OMP_NUM_THREADS say so. */
int usable_cores(void);

/* Whether this many bytes are more than the limit. That takes several files to find, so it is not
 * asked for what any machine has. */
static inline bool exceeds_memory(double bytes) {
    return bytes > 1e8 && bytes > memory_limit();
}

#endif
