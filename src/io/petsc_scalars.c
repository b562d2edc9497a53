#include "io/petsc_scalars.h"

enum { FLOAT32, FLOAT64, COMPLEX128, COMPLEX256, COMPLEX64, FLOAT128 };
static const scalar_type types[] = {{"float32", 4, 1},    {"float64", 8, 1},
                                    {"complex128", 8, 2}, {"complex256", 16, 2},
                                    {"complex64", 4, 2},  {"float128", 16, 1}};

/* Sizes that people compute with lie within the first factor of 1; hardly any pass the second. */
static const double TAME = 1e12, WILD = 1e100;
/* The lower half of a double is zero or random. It passes for a tame float one time in three, and
 * for a round one far less often. These are the odds in bits, and those that leave a doubt. */
static const double TAME_ODDS = 1.6, ROUND_ODDS = 9, DOUBT = 10;
enum { DISTINCT = 8 }; /* as many lower halves as make a doubt at the least odds */

const scalar_type *scalar_named(const char *name) {
    for (int t = 0; name && t < COUNT(types); t++)
        if (!strcmp(types[t].name, name))
            return &types[t];
    return NULL;
}

static bool is_within(double x, double factor) {
    return x == 0 || (fabs(x) < factor && fabs(x) > 1 / factor);
}

static int bits_used(uint64_t word, int width) {
    return word ? width - __builtin_ctzll(word) : 0;
}

/* A float in the upper half of a double gives it eight times its own exponent. */
static bool might_be_complex64(const char *values, int64_t count) {
    uint64_t seen[DISTINCT];
    int distinct = 0;
    double odds = 0;
    bool wild_double = false;
    for (const char *at = values; at < values + 8 * count; at += 8) {
        uint64_t lower = load_bytes(at + 4, 4, true);
        if (!is_within(load_number(at, 'f', 4, true), TAME) ||
            !is_within(load_number(at + 4, 'f', 4, true), TAME))
            return false;
        wild_double |= !is_within(load_number(at, 'f', 8, true), TAME);
        bool known = lower == 0 || distinct == DISTINCT;
        for (int j = 0; j < distinct; j++)
            known |= seen[j] == lower;
        if (known)
            continue;
        seen[distinct++] = lower;
        odds +=
            TAME_ODDS + (bits_used(lower, 32) >= 6 && bits_used(lower, 32) <= 20 ? ROUND_ODDS : 0);
    }
    return odds >= DOUBT || (wild_double && (distinct == 0 || distinct > 2));
}

/* How many bits it takes to say x: those of its mantissa, and twice those of its exponent. */
static double description_length(double x) {
    int exponent;
    double mantissa = frexp(fabs(x), &exponent);
    if (x == 0 || !isfinite(x))
        return 0;
    return bits_used((uint64_t)ldexp(mantissa, 53), 53) + 2 * log2(1 + abs(exponent - 1));
}

/* A quadruple's lower half is random, which is wild as a double; or the number is round, and then
 * simpler than its upper half is as a double. */
static bool might_be_float128(const char *values, int64_t count) {
    bool wild = false, round = true;
    double saved = 0;
    for (const char *at = values; at < values + 16 * count; at += 16) {
        double whole = load_number(at, 'f', 16, true), im = load_number(at + 8, 'f', 8, true);
        if (!is_within(whole, WILD))
            return false;
        wild |= !is_within(im, WILD);
        round &= load_bytes(at + 8, 8, true) == 0 && load_bytes(at + 6, 2, true) == 0;
        saved += description_length(load_number(at, 'f', 8, true)) - description_length(whole);
    }
    return wild || (round && saved > 0);
}

const scalar_type *scalar_of(const char *values, int64_t count, int bytes,
                             const scalar_type **rival) {
    *rival = bytes == 8 && might_be_complex64(values, count)   ? &types[COMPLEX64]
             : bytes == 16 && might_be_float128(values, count) ? &types[FLOAT128]
                                                               : NULL;
    return &types[bytes == 4    ? FLOAT32
                  : bytes == 8  ? FLOAT64
                  : bytes == 16 ? COMPLEX128
                                : COMPLEX256];
}
