/* The parts that the search's verdict rests on, each against brute force on seeded cases. */
#include "evidence/cover.h"
#include "evidence/ledger.h"
#include "filter/preimage.h"
#include "support.h"

enum { TRIALS = 200, SAMPLES = 50 };

/* ---- The ledger ---- */

enum { WIDEST = 7, KEPT = 3, STEPS = 30 };

/* Keeps a ledger of made-up steps and restarts, and follows c through them forwards: c[j] is c of
 * column j. Step `faulty` has the error `error`. Returns c of the last vector. */
static cplx follow(ledger *l, uint64_t seed, cplx w, cplx first, int faulty, cplx error) {
    cplx c[WIDEST + 1] = {first}, numbers[WIDEST * KEPT], kept[KEPT];
    uint64_t drawn = 0;
    int m = 0;
    for (int step = 0; step < STEPS; step++) {
        if (m == WIDEST) {
            for (int i = 0; i < m * KEPT; i++)
                numbers[i] = random_point(seed, drawn++);
            OK(ledger_restart(l, m, KEPT, numbers, &last_error));
            dense_multiply(false, 1, KEPT, m, c, 1, numbers, m, kept, 1);
            c[KEPT] = c[m];
            memcpy(c, kept, sizeof kept);
            m = KEPT;
        }
        m++;
        c[m] = w * c[m - 1] - (step == faulty) * error;
        for (int i = 0; i < m; i++)
            c[m] -= (numbers[i] = random_point(seed, drawn++)) * c[i];
        c[m] /= numbers[m] = 1.5 + random_uniform(seed, drawn++);
        OK(ledger_step(l, m, numbers, (step == faulty) * cabs(error), &last_error));
    }
    return c[m];
}

Test(evidence, the_ledger_gives_the_start_and_each_error_its_exact_weight) {
    for (int trial = 0; trial < TRIALS; trial++) {
        ledger exact = {0}, inexact = {0};
        cplx w = 3 * random_point(trial, 1000), error = random_point(trial, 1001);
        double from_start = cabs(follow(&exact, trial, w, 1, -1, 0));
        double from_error = cabs(follow(&inexact, trial, w, 0, trial % STEPS, error));
        const balance without = ledger_balance(&exact, w), with = ledger_balance(&inexact, w);
        cr_assert_eq(without.debt, 0);
        cr_assert_float_eq(with.remainder * from_start, 1, 1e-8, "trial %d", trial);
        cr_assert_float_eq(with.debt * from_start / from_error, 1, 1e-8, "trial %d", trial);
        ledger_free(&exact);
        ledger_free(&inexact);
    }
}

/* Each step multiplies c by w, so the remainder is w^-STEPS, and the first error weighs 1 / w. */
Test(evidence, the_ledger_does_not_overflow) {
    ledger l = {0};
    cplx h[STEPS + 1] = {0};
    for (int m = 1; m <= STEPS; m++) {
        h[m - 1] = 0;
        h[m] = 1;
        OK(ledger_step(&l, m, h, m == 1, &last_error));
    }
    const balance b = ledger_balance(&l, 1e20);
    cr_assert_lt(b.remainder, 1e-300);
    cr_assert_float_eq(b.debt * 1e20, 1, 1e-12);
    ledger_free(&l);
}

/* ---- Gains, and the cover ---- */

static double log_modulus(const linear_factor *factors, int64_t count, cplx z) {
    double sum = 0;
    for (const linear_factor *f = factors; f < factors + count; f++)
        sum += f->multiplicity * log(cabs(z - f->at));
    return sum;
}

Test(evidence, a_gain_is_a_lower_bound_on_its_whole_disc) {
    const int multiplicities[] = {1, 1, 1, 3, -1, -4};
    for (int trial = 0; trial < TRIALS; trial++) {
        linear_factor factors[400];
        int count = 1 + trial * trial % COUNT(factors);
        double radius = pow(10, 2 * random_uniform(trial, 5000) - 2), least = INFINITY;
        cplx center = 1.5 * random_point(trial, 1000);
        for (int i = 0; i < count; i++)
            factors[i] = (linear_factor){random_point(trial, i), multiplicities[(trial + i) % 6]};
        gain g = {0};
        gain_multiply(&g, center, radius, factors, count / 2);
        gain_multiply(&g, center, radius, factors + count / 2, count - count / 2);
        cr_assert_float_eq(g.value, log_modulus(factors, count, center), 1e-9);
        for (int i = 0; i < 2 * SAMPLES; i++) {
            cplx offset = (i % 2 ? 1 : 0.5) * radius * cexp(I * M_PI * i / SAMPLES);
            least = fmin(least, log_modulus(factors, count, center + offset));
        }
        cr_assert_geq(least, g.value - gain_variation(g, radius) - 1e-9, "trial %d", trial);
    }
}

/* The roots are left of the edge but for one, which stands for a value that is being found. */
Test(evidence, the_cover_keeps_every_point_that_is_not_ruled_out) {
    enum { ROOTS = 24, ROUNDS = 4 };
    int open = 0, dropped = 0;
    for (int trial = 0; trial < TRIALS / 4; trial++) {
        linear_factor roots[ROOTS];
        const linear_factor active = {CMPLX(1, 2 * random_uniform(trial, 999)), 1};
        const double residual = 1e-18;
        factored_function history = {.factors = roots};
        const sighting seen = {.wanted = {.which = WHICH_LR},
                               .reach = 8,
                               .floor = 1e-3,
                               .needed = 24,
                               .history = &history,
                               .roots = &active,
                               .residuals = &residual,
                               .root_count = 1};
        cover c = {0};
        for (int i = 0; i < ROOTS; i++)
            roots[i] = (linear_factor){random_point(trial, i) * 2 - 2, 1};
        for (int round = 0; round < ROUNDS; round++) {
            history.count += ROOTS / ROUNDS;
            OK(cover_update(&c, &seen, &last_error));
        }
        cr_assert(cover_contains(&c, active.at));
        for (int i = 0; i < 10 * SAMPLES; i++) {
            cplx z = 1 + 2 * seen.floor + random_point(trial, 100 + i);
            z = CMPLX(creal(z), 4 * cimag(z));
            double best = -INFINITY;
            for (int64_t known = ROOTS / ROUNDS; known <= ROOTS; known += ROOTS / ROUNDS)
                best = fmax(best, log_modulus(roots, known, z) + log_modulus(&active, 1, z));
            open += best < seen.needed;
            dropped += !cover_contains(&c, z);
            cr_assert(best >= seen.needed || cover_contains(&c, z), "trial %d", trial);
        }
        cover_free(&c);
    }
    cr_assert_gt(open, 100);
    cr_assert_gt(dropped, 10 * open / 4, "it must rule out most of the rest");
}

/* ---- Preimages ---- */

static cplx filter_value(const filter_polynomial *q, cplx z) {
    cplx c = csqrt(q->ellipse.c2), d = q->ellipse.d;
    if (c == 0)
        return cpow((z - d) / (q->theta - d), q->degree);
    return ccosh(q->degree * cacosh((z - d) / c)) / ccosh(q->degree * cacosh((q->theta - d) / c));
}

/* They are all of them, as q - w is then their product times a constant. */
Test(evidence, the_preimages_are_all_the_roots) {
    const cplx shapes[] = {2, -2, 0, 1 + I}; /* fat, thin, circular, tilted */
    for (int trial = 0; trial < TRIALS; trial++) {
        const filter_polynomial q = {{.d = -2, .c2 = shapes[trial % 4]}, 0.1, 1 + trial % 23};
        cplx w = random_point(trial, 0), z = random_point(trial, 1), roots[23], ratio = 1;
        filter_preimages(&q, w, roots);
        for (int j = 0; j < q.degree; j++)
            ratio *= (z - roots[j]) / (q.theta - roots[j]);
        cplx expected = (filter_value(&q, z) - w) / (1 - w);
        cr_assert_leq(cabs(ratio - expected), 1e-9 * (1 + cabs(expected)), "trial %d", trial);
        double slope = cabs(filter_value(&q, z + 1e-6) - filter_value(&q, z - 1e-6)) / 2e-6;
        cr_assert_float_eq(filter_slope(&q, z) / slope, 1, 1e-5, "trial %d", trial);
    }
}
