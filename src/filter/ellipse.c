#include "filter/ellipse.h"

double ellipse_level(const ellipse *e, cplx z) {
    cplx w = z - e->d, root = csqrt(w * w - e->c2);
    return sqrt(fmax(abs2(w + root), abs2(w - root)));
}

double ellipse_level_beyond(const ellipse *e, spectrum_end which, double edge) {
    double h = edge - score(which, e->d), focal = cabs(e->c2);
    if (which == WHICH_LM) /* LM ellipses are centred on zero: this one touches the circle */
        return h * h > focal ? h + sqrt(h * h - focal) : sqrt(focal);
    /* The semiaxes of the confocal ellipse that touches the vertical line. */
    double minor2 = h * h - 0.5 * (focal + creal(e->c2));
    return h > 0 && minor2 > 0 ? sqrt(minor2 + focal) + sqrt(minor2) : sqrt(focal);
}

static double damping(const ellipse *e, ellipse_goal goal) {
    double level = goal.whole_edge || goal.which == WHICH_LM
                       ? ellipse_level_beyond(e, goal.which, score(goal.which, goal.target))
                       : ellipse_level(e, goal.target);
    double rate = log(level / e->level);
    return isnan(rate) ? -INFINITY : rate;
}

/* A search over ellipses that all enclose the points. For LR and SR the parameters are the
 * logarithms of the clearances at the two ends of one axis, the tilt of that axis and its sideways
 * offset; the other axis is as short as it can be. Logarithms, because the gap may be 1e-9 of the
 * spectrum. For LM they are the two parts of c^2. */
enum { NEAR_END, FAR_END, TILT, OFFSET, PARAMETERS };

typedef struct {
    const cplx *points;
    int count;
    ellipse_goal goal;
    double size; /* of the whole configuration */
    double best[PARAMETERS], rate;
    ellipse found;
    /* The points as seen along the axis of the latest tilt, which seldom changes. */
    double tilt, left, right;
    cplx axis, turned[ELLIPSE_MAX_POINTS];
} fitting;

static ellipse centred_candidate(const fitting *f, const double *p) {
    ellipse e = {.c2 = CMPLX(p[0], p[1]) * f->size * f->size};
    for (int i = 0; i < f->count; i++)
        e.level = fmax(e.level, ellipse_level(&e, f->points[i]));
    return e;
}

static cplx axis_at(const fitting *f, double tilt) {
    return (f->goal.which == WHICH_SR ? -1 : 1) * (tilt ? cexp(I * tilt) : 1);
}

static cplx origin_of(const fitting *f) {
    return f->goal.real ? creal(f->goal.target) : f->goal.target;
}

static void turn_to(fitting *f, double tilt) {
    f->tilt = tilt;
    f->axis = axis_at(f, tilt);
    f->left = INFINITY;
    f->right = -INFINITY;
    for (int i = 0; i < f->count; i++) {
        f->turned[i] = (f->points[i] - origin_of(f)) * conj(f->axis);
        f->left = MIN(f->left, creal(f->turned[i]));
        f->right = MAX(f->right, creal(f->turned[i]));
    }
}

static ellipse enclosing_candidate(fitting *f, const double *p) {
    if (p[TILT] != f->tilt)
        turn_to(f, p[TILT]);
    double right = f->right + f->size * exp(p[NEAR_END]),
           left = f->left - f->size * exp(p[FAR_END]);
    double middle = f->goal.real ? 0 : p[OFFSET], a = (right - left) / 2, ratio = 0;
    for (int i = 0; i < f->count; i++) { /* the squared ratio of the axes that each point needs */
        double x = creal(f->turned[i]), y = cimag(f->turned[i]) - middle;
        double room = (right - x) * (x - left);
        if (y * y > ratio * room)
            ratio = y * y / room;
    }
    double b2 = ratio * a * a;
    return (ellipse){origin_of(f) + f->axis * CMPLX(right - a, middle),
                     (a * a - b2) * f->axis * f->axis, a + sqrt(b2)};
}

static bool consider(fitting *f, const double *p) {
    ellipse e = f->goal.which == WHICH_LM ? centred_candidate(f, p) : enclosing_candidate(f, p);
    double rate = damping(&e, f->goal);
    if (!(rate > f->rate))
        return false;
    memcpy(f->best, p, sizeof f->best);
    f->rate = rate;
    f->found = e;
    return true;
}

/* A compass search from the best candidate so far. */
static void polish(fitting *f, const double *steps, int dimensions, int halvings) {
    for (int trial = 0, halved = 0; trial < 100 && halved < halvings; trial++) {
        bool moved = false;
        for (int move = 0; move < 2 * dimensions; move++) {
            double p[PARAMETERS];
            memcpy(p, f->best, sizeof p);
            p[move / 2] += ldexp(move % 2 ? -steps[move / 2] : steps[move / 2], -halved);
            moved |= consider(f, p);
        }
        halved += !moved;
    }
}

static void scan_clearances(fitting *f, double gap, double tilt, double offset) {
    double least = log(fmax(gap / f->size, 1e-14)) - 4;
    for (int i = 0; i <= 12; i++)
        for (int j = 0; j < 4; j++)
            consider(f, (double[PARAMETERS]){least * (1 - i / 12.0), 2 * j - 5, tilt, offset});
}

/* How far the points reach to either side of the axis through the target. */
static void breadth(const fitting *f, double tilt, double *low, double *high) {
    *low = INFINITY;
    *high = -INFINITY;
    for (int i = 0; i < f->count; i++) {
        double side = cimag((f->points[i] - f->goal.target) * conj(axis_at(f, tilt)));
        *low = fmin(*low, side);
        *high = fmax(*high, side);
    }
}

/* The axis is level or follows a diameter of the points. It runs through their middle or, because a
 * slender ellipse has little room at its tip, through the end of that diameter. */
static void fit_askew(fitting *f, double gap, cplx near, cplx far) {
    double tilts[] = {0, carg(axis_at(f, 0) * (near - far))}, low, high;
    for (int t = 0; t < COUNT(tilts); t++) {
        breadth(f, tilts[t], &low, &high);
        scan_clearances(f, gap, tilts[t], (low + high) / 2);
        scan_clearances(f, gap, tilts[t], cimag(near * conj(axis_at(f, tilts[t]))));
    }
    breadth(f, f->best[TILT], &low, &high);
    double span = high - low, far_step = f->best[FAR_END] > -4 ? 0.5 : 0;
    polish(f, (double[]){1, far_step, 0.1 * fmin(span / f->size, 1), 0.2 * span}, PARAMETERS, 5);
}

double ellipse_fit(const cplx *points, int count, ellipse_goal goal, ellipse *e) {
    fitting f = {.points = points, .count = count, .goal = goal, .rate = -INFINITY, .tilt = NAN};
    cplx origin = goal.which == WHICH_LM ? 0 : goal.target, near = 0, far = 0;
    double gap = INFINITY;
    for (int i = 0; i < count; i++) {
        gap = fmin(gap, score(goal.which, goal.target) - score(goal.which, points[i]));
        if (abs2(points[i] - origin) >= abs2(far))
            far = points[i] - origin;
    }
    for (int i = 0; i < count; i++) /* the other end of a diameter */
        if (i == 0 || abs2(points[i] - origin - far) > abs2(near - far))
            near = points[i] - origin;
    f.size = fmax(cabs(far), gap);
    if (count == 0 || !(gap > 0))
        return 0;

    if (goal.which == WHICH_LM) {
        cplx c2 = far * far / (f.size * f.size);
        consider(&f, (double[PARAMETERS]){0});
        consider(&f, (double[PARAMETERS]){creal(c2), goal.real ? 0 : cimag(c2)});
        polish(&f, (double[]){0.25, 0.25}, goal.real ? 1 : 2, 10);
    } else if (goal.real) {
        scan_clearances(&f, gap, 0, 0);
        /* The far end keeps a margin, because its Ritz values approach it from inside. */
        polish(&f, (double[]){1, f.best[FAR_END] > -4 ? 0.5 : 0}, 2, 5);
    } else {
        fit_askew(&f, gap, near, far);
    }
    *e = f.found;
    return f.rate;
}

double ellipse_as_published(const cplx *points, int count, ellipse_goal goal, double fraction,
                            ellipse *e) {
    double x_plus = -INFINITY, x_minus = INFINITY, y_plus = 0;
    for (int i = 0; i < count; i++) {
        x_plus = fmax(x_plus, score(goal.which, points[i]));
        x_minus = fmin(x_minus, score(goal.which, points[i]));
        y_plus = fmax(y_plus, fabs(cimag(points[i])));
    }
    double zeta = score(goal.which, goal.target), d, a;
    if (count == 0 || !(zeta > x_plus))
        return 0;
    if (cimag(goal.target) == 0)
        zeta = x_plus + fraction * (zeta - x_plus);
    if (y_plus * y_plus < (zeta - x_plus) * (zeta - x_minus)) {
        d = (x_plus + x_minus) / 2;
        a = hypot(x_plus - d, y_plus);
    } else {
        a = ((zeta - x_plus) * (zeta - x_plus) + y_plus * y_plus) / (2 * (zeta - x_plus));
        d = zeta - a;
    }
    *e = (ellipse){.d = goal.which == WHICH_SR ? -d : d, .level = 2 * a}; /* both give a circle */
    return damping(e, goal);
}
