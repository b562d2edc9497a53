/* The mathematics of the paper's sections 2 and 4, on seeded random cases. */
#include "filter/ellipse.h"
#include "support.h"

enum { TRIALS = 300, POINTS = 20 };

/* The recurrence of slice.h on the 1 x 1 matrix z. */
static cplx recurrence(const ellipse *e, cplx theta, int degree, cplx z, bool correction) {
    filter_step steps[64];
    const double unit = 0.25;
    chebyshev_steps(e, theta, unit, degree, steps);
    cplx t = !correction, previous = t, source = correction ? unit * (z - theta) : 0;
    for (const filter_step *s = steps; s < steps + degree; s++) {
        cplx force = (unit * z - scalar_get(s->shift, 2, 0)) * t + source;
        cplx change =
            scalar_get(s->momentum, 2, 0) * (t - previous) + scalar_get(s->gain, 2, 0) * force;
        previous = t;
        t += change;
    }
    return t + correction;
}

static cplx closed_form(const ellipse *e, cplx theta, int degree, cplx z) {
    cplx c = csqrt(e->c2);
    if (c == 0)
        return cpow((z - e->d) / (theta - e->d), degree);
    return ccosh(degree * cacosh((z - e->d) / c)) / ccosh(degree * cacosh((theta - e->d) / c));
}

Test(filter, the_recurrence_matches_the_closed_form) {
    const cplx shapes[] = {2, -2, 0, 1 + I}; /* fat, thin, circular, tilted */
    for (int trial = 0; trial < TRIALS; trial++) {
        const ellipse e = {.d = -2, .c2 = shapes[trial % 4]};
        cplx theta = 0.5 + 0.3 * random_point(trial, 0), z = -2 + 2 * random_point(trial, 1);
        int degree = 1 + trial % 61;
        cplx expected = closed_form(&e, theta, degree, z);
        for (int correction = 0; correction <= 1; correction++)
            cr_assert_leq(cabs(recurrence(&e, theta, degree, z, correction) - expected),
                          1e-11 * (1 + cabs(expected)), "trial %d", trial);
    }
}

/* For c = 1 and d = 0 our level is the larger of |z +- sqrt(z^2 - 1)|, and its inverse the other.
 */
Test(filter, lemma_4_1) {
    const ellipse e = {.c2 = 1};
    for (int trial = 0; trial < 10 * TRIALS; trial++) {
        cplx z = random_point(trial, 0) * pow(10, random_uniform(trial, 5));
        double r = cabs(z), middle = cabs(r + csqrt(r * r - 1)), larger = ellipse_level(&e, z);
        cr_assert_float_eq(larger, cabs(z + copysign(1, creal(z)) * csqrt(z * z - 1)), 1e-12);
        cr_assert_leq(1 / larger, middle * (1 + 1e-12));
        cr_assert_leq(middle, larger * (1 + 1e-12));
        cr_assert_leq(larger, (r + sqrt(r * r + 1)) * (1 + 1e-12));
    }
}

Test(filter, theorem_4_1) {
    for (int trial = 0; trial < TRIALS; trial++) {
        double a = 2 + random_uniform(trial, 0), b = a * (1 + random_uniform(trial, 1)) / 2;
        double c2 = a * a - b * b;
        cplx turn = trial % 2 ? I : 1, wanted = -3 + a * (1.1 + cabs(random_point(trial, 1)));
        const ellipse e = {.d = -3, .c2 = c2 * turn * turn};
        double distance = cabs(wanted - e.d);
        double bound = (a + sqrt(a * a + c2)) / cabs(distance + csqrt(distance * distance - c2));
        for (int i = 0; i < POINTS; i++) {
            cplx u = random_point(trial, 2 + i) / sqrt(2);
            cplx z = e.d + turn * CMPLX(a * creal(u), b * cimag(u));
            double damping = ellipse_level(&e, z) / ellipse_level(&e, wanted);
            cr_assert_leq(damping, bound);
            cr_assert_leq(cabs(recurrence(&e, wanted, 30, z, false)),
                          2.1 * pow(damping, 30) + 1e-14);
        }
    }
}

/* Geometry, not levels: the distances to the foci add up to at most the major axis. */
static bool encloses(const ellipse *e, cplx z) {
    cplx c = csqrt(e->c2);
    double major_axis = e->level + cabs(e->c2) / e->level;
    return cabs(z - e->d - c) + cabs(z - e->d + c) <= major_axis * (1 + 1e-9);
}

Test(filter, the_fitted_ellipse_encloses_the_unwanted_and_excludes_the_wanted) {
    for (int trial = 0; trial < TRIALS; trial++) {
        ellipse_goal goal = {(spectrum_end)(trial % 3), trial % 2, 0, trial % 5 == 0};
        double height = pow(10, 2 * random_uniform(trial, 99) - 1), best = -INFINITY;
        cplx points[POINTS];
        for (int i = 0; i < POINTS; i++) {
            cplx u = random_point(trial, i);
            points[i] = CMPLX(creal(u), height * cimag(u)) * (goal.real ? 1 : cexp(0.3 * I));
            best = fmax(best, score(goal.which, points[i]));
        }
        goal.target = (goal.which == WHICH_SR ? -1 : 1) * (best + 0.05);
        ellipse e;
        cr_assert_gt(ellipse_fit(points, POINTS, goal, &e), 0, "trial %d", trial);
        cr_assert_not(encloses(&e, goal.target));
        cr_assert(!goal.real || (cimag(e.d) == 0 && cimag(e.c2) == 0));
        for (int i = 0; i < POINTS; i++)
            cr_assert(encloses(&e, points[i]), "trial %d", trial);
    }
}

Test(filter, an_interval_gets_its_ends_as_foci) {
    const cplx points[] = {-1e6, -3, -1};
    ellipse e;
    double rate = ellipse_fit(points, 3, (ellipse_goal){WHICH_LR, true, 0, false}, &e);
    cr_assert_gt(rate, 0.95 * acosh(1 + 2 / (1e6 - 1)));
    cr_assert_leq(ellipse_fit(points, 3, (ellipse_goal){WHICH_LR, true, -2, false}, &e), 0);
}

Test(filter, the_published_rule_in_both_branches) {
    const ellipse_goal goal = {WHICH_LR, true, 1, false}; /* so zeta is 0 */
    const cplx flat[] = {-9, CMPLX(-1, 2), CMPLX(-1, -2)},
               tall[] = {-2, CMPLX(-1, 3), CMPLX(-1, -3)};
    ellipse e;
    cr_assert_gt(ellipse_as_published(flat, 3, goal, 0.5, &e), 0);
    cr_assert(e.d == -5 && e.c2 == 0 && fabs(e.level - 2 * sqrt(20)) < 1e-14);
    cr_assert(encloses(&e, flat[0]) && encloses(&e, flat[1]) && !encloses(&e, 1));
    cr_assert_gt(ellipse_as_published(tall, 3, goal, 0.5, &e), 0);
    cr_assert(e.d == -5 && e.c2 == 0 && e.level == 10);
    cr_assert(encloses(&e, tall[0]) && encloses(&e, tall[1]) && !encloses(&e, 1));
}
