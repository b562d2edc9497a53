#include "base/base.h"

#include <locale.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <time.h>

void error_format(rfks_error *error, const char *format, ...) {
    if (!error)
        return;
    char text[sizeof error->message]; /* an argument may be the old message */
    va_list arguments;
    va_start(arguments, format);
    /* NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): it overlooks the va_start above. */
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    memcpy(error->message, text, strlen(text) + 1);
}

enum { PAGE = 4096, HUGE_PAGE = 2 << 20 };

/* First touches of small pages would be much of the set-up time. Huge ones are only advice. */
static void *checked(void *memory, double bytes, rfks_error *error) {
    if (!memory)
        error_format(error, "out of memory: could not allocate %.3g GB", bytes / 1e9);
    else if (bytes >= HUGE_PAGE)
        madvise((char *)memory - (uintptr_t)memory % PAGE, (size_t)bytes, MADV_HUGEPAGE);
    return memory;
}

void *allocate(int64_t count, size_t size, rfks_error *error) {
    return checked(calloc((size_t)MAX(count, 1), size), (double)count * (double)size, error);
}

rfks_status grow(void *array, int64_t *capacity, int64_t needed, size_t size, rfks_error *error) {
    if (needed <= *capacity)
        return RFKS_OK;
    int64_t count = MAX(needed, 2 * *capacity);
    void *memory;
    memcpy(&memory, array, sizeof memory);
    if (!(memory = reallocarray(memory, (size_t)count, size))) {
        checked(NULL, (double)count * (double)size, error);
        return RFKS_ERROR_MEMORY;
    }
    memcpy(array, &memory, sizeof memory);
    *capacity = count;
    return RFKS_OK;
}

void *allocate_aligned(size_t bytes, rfks_error *error) {
    void *memory;
    bool failed = posix_memalign(&memory, bytes >= HUGE_PAGE ? HUGE_PAGE : 64, MAX(bytes, 64));
    return checked(failed ? NULL : memory, (double)bytes, error);
}

double clock_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

double parse_double(const char *text, char **end) {
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0); /* static in glibc and musl */
    double value = strtod_l(text, end, plain);
    freelocale(plain);
    return value;
}
