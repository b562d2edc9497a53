#include "peer.h"

#include <sys/resource.h>
#include <sys/time.h>

#include "matrix/csr.h"
#include "rfks/io.h"

void peer_require(bool holds, const char *what) {
    if (!holds) {
        fprintf(stderr, "failed: %s\n", what);
        exit(1);
    }
}

void *peer_allocate(int64_t count, int size) {
    void *memory = allocate(count, (size_t)size, NULL);
    peer_require(memory != NULL, "allocation");
    return memory;
}

static int load(const char *source, peer_matrix *m) {
    rfks_error error;
    rfks_matrix *matrix;
    peer_require(rfks_read_matrix(source, NULL, &matrix, &error) == RFKS_OK, error.message);
    csr *a = &matrix->stored;
    int n = (int)a->n;
    peer_require(a->planes == 1, "the matrix is complex");
    *m = (peer_matrix){peer_allocate(n + 1, sizeof(int)), a->columns, a->values};
    for (int i = 0; i <= n; i++)
        m->offsets[i] = (int)a->offsets[i];
    a->columns = NULL;
    a->values = NULL;
    rfks_matrix_destroy(matrix);
    return n;
}

void peer_open(peer_problem *p, int argc, char **argv) {
    peer_require(argc >= 6, "usage: MATRIX K BASIS TOLERANCE SECONDS [SHIFT|none [MASS]]");
    *p = (peer_problem){.k = (int)parse_double(argv[2], NULL),
                        .basis = (int)parse_double(argv[3], NULL),
                        .tolerance = parse_double(argv[4], NULL),
                        .limit = parse_double(argv[5], NULL)};
    p->n = load(argv[1], &p->a);
    p->shifted = argc > 6 && strcmp(argv[6], "none") != 0;
    p->shift = p->shifted ? parse_double(argv[6], NULL) : 0;
    if (argc > 7 && argv[7][0] != '-')
        load(argv[7], &p->b);
}

void peer_multiply(int n, const peer_matrix *m, const double *x, double *y) {
    for (int i = 0; i < n; i++) {
        double sum = m->offsets ? 0 : x[i];
        for (int q = m->offsets ? m->offsets[i] : 0; m->offsets && q < m->offsets[i + 1]; q++)
            sum += m->values[q] * x[m->columns[q]];
        y[i] = sum;
    }
}

static void set_alarm(double seconds) {
    const struct itimerval timer = {
        .it_value = {(time_t)seconds, (suseconds_t)(1e6 * fmod(seconds, 1))}};
    setitimer(ITIMER_REAL, &timer, NULL);
}

void peer_start_clock(peer_problem *p) {
    set_alarm(p->limit);
    p->seconds = clock_seconds();
}

void peer_stop_clock(peer_problem *p) {
    p->seconds = clock_seconds() - p->seconds;
    set_alarm(0);
}

void peer_report(peer_problem *p, double re, double im, const double *x_re, const double *x_im) {
    int64_t n = p->n;
    double *work = peer_allocate(4 * n, sizeof *work), residual = 0, length = 0;
    const double *parts[] = {x_re, x_im};
    for (int c = 0; c < (x_im ? 2 : 1); c++) {
        peer_multiply(p->n, &p->a, parts[c], work + c * n);
        peer_multiply(p->n, &p->b, parts[c], work + (2 + c) * n);
    }
    for (int64_t i = 0; i < n; i++) {
        residual += abs2(CMPLX(work[i], work[n + i]) -
                         CMPLX(re, im) * CMPLX(work[2 * n + i], work[3 * n + i]));
        length += abs2(CMPLX(x_re[i], x_im ? x_im[i] : 0));
    }
    printf("%s{\"re\": %.17g, \"im\": %.17g, \"residual\": %.3e}",
           p->reported++ ? ", " : "{\"eigenvalues\": [", re, im, sqrt(residual / length));
    free(work);
}

double peer_peak_bytes(void) {
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return 1024.0 * (double)usage.ru_maxrss;
}

void peer_finish(const peer_problem *p, double peak_bytes) {
    printf("%s], \"matvecs\": %ld, \"peak_bytes\": %.0f, \"seconds\": {\"solve\": %.6f}}\n",
           p->reported ? "" : "{\"eigenvalues\": [", p->products, peak_bytes, p->seconds);
}
