/* A result as a table or as JSON, and a failure as a message. */
#include "cli/cli.h"

void json_string(const char *text) {
    putchar('"');
    for (const unsigned char *c = (const unsigned char *)text; *c; c++)
        printf(*c < 32 ? "\\u%04x" : *c == '"' || *c == '\\' ? "\\%c" : "%c", *c);
    putchar('"');
}

void json_number(const char *prefix, double value) {
    printf(isfinite(value) ? "%s%.17g" : "%snull", prefix, value);
}

static void json_pair(const char *prefix, const double *pair) {
    printf("%s", prefix);
    json_number("[", pair[0]);
    json_number(", ", pair[1]);
    putchar(']');
}

static void json_values(const rfks_result *r,
                        const rfks_eigenvalue *(*value)(const rfks_result *, int64_t)) {
    const rfks_eigenvalue *e;
    for (int j = 0; (e = value(r, j)); j++) {
        json_number(j ? ",\n  {\"re\": " : "\n  {\"re\": ", e->re);
        json_number(", \"im\": ", e->im);
        json_number(", \"residual\": ", e->residual);
        json_number(", \"error\": ", e->error);
        if (!isnan(e->condition))
            json_number(", \"condition\": ", e->condition);
        if (!isnan(e->frequency)) {
            json_number(", \"frequency\": ", e->frequency);
            json_number(", \"natural_frequency\": ", e->natural_frequency);
            json_number(", \"damping_ratio\": ", e->damping_ratio);
        }
        printf(", \"converged\": %s}", e->converged ? "true" : "false");
    }
}

void print_json(const outcome *o) {
    const rfks_result *r = o->result;
    static const char *const texts[] = {"status",   "method",  "device", "filter",
                                        "evidence", "verdict", "band",   "resumed"};
    static const char *const counts[] = {"iterations",     "matvecs", "paper_matvecs",
                                         "factorizations", "solves",  "threads"};
    static const char *const timers[] = {"solve", "setup", "filter",   "subspace",
                                         "dense", "check", "transfer", "checkpoint"};
    putchar('{');
    for (int i = 0; i < COUNT(texts); i++) {
        printf("\"%s\": ", texts[i]);
        json_string(rfks_result_text(r, texts[i]));
        printf(", ");
    }
    printf("\"n\": %lld, \"nnz\": %lld,\n \"eigenvalues\": [",
           (long long)rfks_matrix_rows(o->matrix), (long long)rfks_matrix_entries(o->matrix));
    json_values(r, rfks_result_eigenvalue);
    printf("],\n \"undecided\": [");
    json_values(r, rfks_result_undecided);
    printf("],\n \"warnings\": [");
    for (int j = 0; rfks_result_warning(r, j); j++) {
        printf("%s", j ? ", " : "");
        json_string(rfks_result_warning(r, j));
    }
    printf("],\n ");
    if (o->last.degree > 0) {
        json_pair("\"ellipse\": {\"center\": ", o->last.center);
        json_pair(", \"focus\": ", o->last.focus);
        json_pair(", \"semiaxes\": ", o->last.semiaxes);
        printf("},\n \"ritz_values\": [");
        for (int64_t i = 0; i < o->last.ritz_count; i++)
            json_pair(i ? ", " : "", o->last.ritz_values + 2 * i);
        printf("],\n ");
    }
    for (int64_t i = 0; i < o->pole_count; i++)
        json_pair(i ? ", " : "\"poles\": [", o->poles + 2 * i);
    json_number(o->pole_count ? "],\n \"reach\": " : "\"reach\": ", rfks_result_number(r, "reach"));
    printf(", ");
    for (int i = 0; i < COUNT(counts); i++)
        printf("\"%s\": %.0f, ", counts[i], rfks_result_number(r, counts[i]));
    printf("\"seconds\": {\"read\": %.6f", o->read_seconds);
    for (int i = 0; i < COUNT(timers); i++) {
        char name[32];
        snprintf(name, sizeof name, "seconds.%s", timers[i]);
        printf(", \"%s\": %.6f", timers[i], rfks_result_number(r, name));
    }
    puts("}}");
}

void print_table(const outcome *o) {
    const rfks_result *r = o->result;
    const rfks_eigenvalue *e = rfks_result_eigenvalue(r, 0);
    const char *band = rfks_result_text(r, "band");
    bool modes = e && !isnan(e->frequency), conditions = e && !isnan(e->condition);
    const char *filter = rfks_result_text(r, "filter"), *verdict = rfks_result_text(r, "verdict");
    printf("n = %lld, %lld entries; %s on %s (%s%s)\n\n", (long long)rfks_matrix_rows(o->matrix),
           (long long)rfks_matrix_entries(o->matrix), rfks_result_text(r, "method"),
           rfks_result_text(r, "device"),
           strncmp(filter, "rational", strlen("rational")) ? "filter: " : "", filter);
    if (e)
        printf("%4s %20s %20s %10s %10s%s%s\n", "", "real part", "imaginary part", "residual",
               "error", conditions ? "  condition" : "",
               modes ? "  frequency, Hz  damping ratio    natural, Hz" : "");
    for (int j = 0; (e = rfks_result_eigenvalue(r, j)); j++) {
        printf("%4d %20.12g %20.12g %10.1e %10.1e", j + 1, e->re, e->im, e->residual, e->error);
        if (conditions)
            printf(" %10.1e", e->condition);
        if (modes)
            printf(" %14.7g %14.4g %14.7g", e->frequency, e->damping_ratio, e->natural_frequency);
        puts(e->converged ? "" : "  not converged");
    }
    bool empty = rfks_result_count(r) == 0;
    if (empty && !verdict[0])
        puts("     none");
    printf("%s%s in %.3g s: %.0f steps, %.0f products", !empty || !verdict[0] ? "\n" : "",
           rfks_result_text(r, "status"), rfks_result_number(r, "seconds.solve"),
           rfks_result_number(r, "iterations"), rfks_result_number(r, "matvecs"));
    if (rfks_result_number(r, "paper_matvecs") > 0)
        printf(" (%.0f as the paper counts)", rfks_result_number(r, "paper_matvecs"));
    if (rfks_result_number(r, "solves") > 0)
        printf(", %.0f factorisations, %.0f solves", rfks_result_number(r, "factorizations"),
               rfks_result_number(r, "solves"));
    printf("; evidence that none is missed: %s", rfks_result_text(r, "evidence"));
    if (band[0])
        printf(", in the band %s", band);
    double reach = rfks_result_number(r, "reach");
    printf(isfinite(reach) && reach > 0 ? ", up to |lambda| = %.3g\n" : "\n", reach);
    if (verdict[0])
        printf("\n%s\n", verdict);
}

bool results_agree(const rfks_result *a, const rfks_result *b) {
    const rfks_eigenvalue *x, *y;
    for (int j = 0; (x = rfks_result_eigenvalue(a, j)) && (y = rfks_result_eigenvalue(b, j)); j++)
        if (!(hypot(x->re - y->re, x->im - y->im) <=
              1e-7 * hypot(y->re, y->im) + x->error + y->error))
            return false;
    return rfks_result_count(a) == rfks_result_count(b);
}

int exit_status(rfks_status status, const rfks_error *error) {
    if (status == RFKS_OK)
        return EXIT_CONVERGED;
    fprintf(stderr, "rfks: error: %s\n", error->message);
    return status == RFKS_ERROR_INPUT ? EXIT_USAGE : EXIT_MACHINE;
}
