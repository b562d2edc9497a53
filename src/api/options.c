/* The one table of options, and their parsers. */
#include "api/options.h"

#include <errno.h>
#include <limits.h>
#include <stddef.h>
#include <strings.h>

#include "backend/backend.h"
#include "route/band.h"

typedef enum {
    WHOLE,
    SEED,
    NUMBER,
    REAL,
    COMPLEX,
    CHOICE,
    SWITCH,
    DEVICE,
    WEIGHTS,
    BAND,
    PATH
} option_type;

typedef struct {
    const char *name;
    option_type type;
    size_t offset;
    const char *values;  /* a placeholder, or the choices in the order of their enumeration */
    const char *initial; /* for a number, a word here stands for 0 */
    double low, high;
    const char *help;
} option;

#define FIELD(name) offsetof(rfks_options, name)

static const option table[] = {
    {"k", WHOLE, FIELD(k), "K", "1", 1, INT_MAX,
     "how many eigenvalues; a conjugate pair is never split"},
    {"which", CHOICE, FIELD(which), "LR|SR|LM|SM|LI|SI", "LR", 0, 0,
     "the largest or smallest real part, magnitude or imaginary part"},
    {"sigma", COMPLEX, FIELD(sigma), "Z", "none", 0, 0,
     "the k values nearest to Z, such as 0.1 or 0.1+4.5i"},
    {"right-of", REAL, FIELD(right_of), "X", "none", 0, 0,
     "every value with a real part above X, in place of k"},
    {"band", BAND, FIELD(band), "LO:HI", "none", 0, 0,
     "only values whose imaginary part lies from LO to HI count"},
    {"factorize", CHOICE, FIELD(factorize), "auto|on|off|incomplete", "auto", 0, 0,
     "whether a complete sparse LU may be used; or ask for an incomplete one"},
    {"drop-boundary", SWITCH, FIELD(drop_boundary), "off|on", "off", 0, 0,
     "leave out the unknowns that unit or penalty rows fix"},
    {"keep-boundary", SWITCH, FIELD(keep_boundary), "off|on", "off", 0, 0,
     "rows that look like those are equations of the model: do not warn of their values"},
    {"frequencies", SWITCH, FIELD(frequencies), "off|on", "off", 0, 0,
     "also give frequencies in hertz and damping ratios, as for a polynomial"},
    {"omega-squared", SWITCH, FIELD(omega_squared), "off|on", "off", 0, 0,
     "the same where lambda is the square of an angular frequency, as in K x = lambda M x"},
    {"cheap-product", SWITCH, FIELD(cheap_product), "off|on", "off", 0, 0,
     "spend a callback's products as freely as a stored matrix's: use the filter"},
    {"tol", NUMBER, FIELD(tol), "T|best", "auto", 0, 1,
     "relative residual to stop at: 1e-8, or 1e-10 of the first residual with paper"},
    {"method", CHOICE, FIELD(method), "rfks|cd|fks|ac|krylov-schur", "rfks", 0, 0, "the method"},
    {"degree", WHOLE, FIELD(degree), "M", "auto", 1, MAX_DEGREE, "degree of the Chebyshev filter"},
    {"restart", WHOLE, FIELD(restart), "R", "auto", 3, 10000,
     "basis size; for ac, Arnoldi steps; with paper, steps in a cycle"},
    {"block", WHOLE, FIELD(block), "B", "auto", 1, MAX_BLOCK, "Ritz vectors to filter at once"},
    {"paper", SWITCH, FIELD(paper), "off|on", "off", 0, 0,
     "everything as in Miao and Wu's experiments"},
    {"as-printed", SWITCH, FIELD(as_printed), "off|on", "off", 0, 0,
     "as paper, but follow its text where that differs from its tables"},
    {"device", DEVICE, FIELD(device), "auto|cpu|cuda[:I]", "auto", 0, 0, "the back end"},
    {"threads", WHOLE, FIELD(threads), "N", "all", 1, 1024, "CPU threads"},
    {"seed", SEED, FIELD(seed), "S", "1", 0, 9e18, "seed of the random start vectors"},
    {"condition", SWITCH, FIELD(condition), "off|on", "off", 0, 0,
     "also compute left eigenvectors and condition numbers"},
    {"max-time", NUMBER, FIELD(max_time), "SECONDS", "none", 0, 1e300,
     "stop then, and return the best so far"},
    {"max-steps", WHOLE, FIELD(max_steps), "N", "none", 1, INT_MAX,
     "stop after this many Rayleigh-Ritz steps"},
    {"verbose", SWITCH, FIELD(verbose), "off|on", "off", 0, 0,
     "say which route was taken, and why it changed"},
    {"search", SWITCH, FIELD(search), "off|on", "on", 0, 0,
     "look for missed eigenvalues after convergence"},
    {"balance", SWITCH, FIELD(balance), "off|on", "on", 0, 0,
     "apply a diagonal similarity where it makes the matrix more normal"},
    {"dense-limit", WHOLE, FIELD(dense_limit), "N", "300", 0, 20000,
     "largest irreducible block that goes straight to LAPACK; 0 for none"},
    {"fp32", SWITCH, FIELD(fp32), "off|on", "on", 0, 0,
     "run the filter in FP32 while that is accurate enough"},
    {"scaling", SWITCH, FIELD(scaling), "off|on", "on", 0, 0,
     "scale stiff rows down inside the filter"},
    {"relax", CHOICE, FIELD(relax), "auto|last|weights|ritz|refined|refined-qr", "auto", 0, 0,
     "the vector s that the filter starts from"},
    {"weights", WEIGHTS, FIELD(weights), "W,W,...", "none", 0, 0,
     "weights for relax, the newest vector's last; by default they halve with age"},
    {"restart-from", CHOICE, FIELD(restart_from), "auto|thick|ritz|combination|refined", "auto", 0,
     0, "what a restart keeps"},
    {"ellipse", CHOICE, FIELD(ellipse), "auto|fitted|paper", "auto", 0, 0,
     "the rule that picks the ellipse"},
    {"zeta", NUMBER, FIELD(zeta), "F", "0.5", 0, 1,
     "where the paper's rule puts zeta, from the unwanted values (0) to the wanted (1)"},
    {"orthogonalize", CHOICE, FIELD(mgs), "cgs|mgs", "cgs", 0, 0,
     "classical or modified Gram-Schmidt, each repeated as needed"},
    {"dense", CHOICE, FIELD(cusolver), "lapack|cusolver", "lapack", 0, 0,
     "what solves the small problems on a GPU run"},
    {"gpu-filter", CHOICE, FIELD(gpu_filter), "auto|fused|cusparse|cusparse-fast", "auto", 0, 0,
     "the filter's path on a GPU"},
    {"isa", CHOICE, FIELD(isa), "auto|portable|avx2|avx512", "auto", 0, 0,
     "the filter's instruction set on a CPU"},
    {"checkpoint", PATH, FIELD(checkpoint_path), "FILE", "none", 0, 0,
     "save the progress there as it goes; if the file is there, go on from it"},
};

static int find_choice(const char *choices, const char *value) {
    for (int index = 0; *choices; index++) {
        size_t length = strcspn(choices, "|");
        if (strlen(value) == length && !strncasecmp(choices, value, length))
            return index;
        choices += length + (choices[length] == '|');
    }
    return -1;
}

static bool parse_whole(const char *text, double low, double high, int64_t *value) {
    char *end;
    errno = 0;
    *value = strtoll(text, &end, 10);
    return end != text && !*end && !errno && (double)*value >= low && (double)*value <= high;
}

static bool parse_weights(const char *text, weight_list *weights) {
    weight_list list = {0};
    double sum = 0;
    for (char *end; list.count < MAX_WEIGHTS; text = end + 1) {
        double weight = parse_double(text, &end);
        if (end == text || !(weight >= 0 && isfinite(weight)) || (*end && *end != ','))
            return false;
        sum += list.values[list.count++] = weight;
        if (!*end) {
            *weights = sum > 0 ? list : *weights;
            return sum > 0;
        }
    }
    return false;
}

static rfks_status parse_band(const char *text, frequency_band *band, rfks_error *error) {
    char *colon, *end = NULL;
    double low = parse_double(text, &colon);
    double high = colon > text && *colon == ':' ? parse_double(colon + 1, &end) : NAN;
    if (!end || end == colon + 1 || *end || isnan(low) || isnan(high))
        return FAIL(error, RFKS_ERROR_INPUT, "band must be two numbers such as 0:2000, not '%s'",
                    text);
    if (low > high)
        return FAIL(error, RFKS_ERROR_INPUT, "the band '%s' is reversed: its lower end comes first",
                    text);
    *band = band_with_margins(low, high);
    return RFKS_OK;
}

/* 1, 2i or 1+2i, with j for i and in brackets if Python wrote it. */
static bool parse_complex(const char *text, cplx *value) {
    char *end;
    bool bracketed = *text == '(';
    double re = parse_double(text + bracketed, &end), im = 0;
    if (end == text + bracketed)
        return false;
    if (*end == 'i' || *end == 'j') {
        im = re;
        re = 0;
        end++;
    } else if (*end == '+' || *end == '-') {
        im = parse_double(text = end, &end);
        if (end == text || (*end != 'i' && *end != 'j'))
            return false;
        end++;
    }
    *value = CMPLX(re, im);
    return !strcmp(end, bracketed ? ")" : "") && isfinite(re) && isfinite(im);
}

static rfks_status parse(const option *o, const char *text, void *field, rfks_error *error) {
    bool unset = o->initial[0] >= 'a' && !strcmp(text, o->initial);
    int64_t whole = 0;
    switch (o->type) {
    case WHOLE:
    case SEED:
        if (!unset && !parse_whole(text, o->low, o->high, &whole))
            return FAIL(error, RFKS_ERROR_INPUT,
                        "%s must be a whole number from %.0f to %.0f, not '%s'", o->name, o->low,
                        o->high, text);
        break;
    case NUMBER: {
        char *end;
        if (o->offset == FIELD(tol) && !strcmp(text, "best")) {
            *(double *)field = TOL_BEST;
            return RFKS_OK;
        }
        double number = unset ? 0 : parse_double(text, &end);
        if (!unset && (end == text || *end || !(number >= o->low && number < o->high)))
            return FAIL(error, RFKS_ERROR_INPUT,
                        "%s must be a number, at least %g and below %g, not '%s'", o->name, o->low,
                        o->high, text);
        *(double *)field = unset ? 0 : fmax(number, DBL_MIN); /* 0 is taken */
        return RFKS_OK;
    }
    case REAL:
    case COMPLEX: {
        cplx value = NAN;
        if (!unset && (!parse_complex(text, &value) || (o->type == REAL && cimag(value) != 0)))
            return FAIL(error, RFKS_ERROR_INPUT, "%s must be a finite number%s, not '%s'", o->name,
                        o->type == REAL ? "" : " such as 0.1 or 0.1+4.5i", text);
        scalar_set(field, o->type == REAL ? 1 : 2, 0, value);
        return RFKS_OK;
    }
    case BAND:
        if (unset)
            *(frequency_band *)field = (frequency_band){0};
        return unset ? RFKS_OK : parse_band(text, field, error);
    case PATH:
        if (!*text || strlen(text) >= PATH_MAX)
            return FAIL(error, RFKS_ERROR_INPUT, "the name of the %s is empty, or too long",
                        o->name);
        snprintf(field, PATH_MAX, "%s", unset ? "" : text);
        return RFKS_OK;
    case WEIGHTS:
        if (unset)
            ((weight_list *)field)->count = 0;
        else if (!parse_weights(text, field))
            return FAIL(error, RFKS_ERROR_INPUT,
                        "weights must be up to %d non-negative numbers, not all zero and separated "
                        "by commas, not '%s'",
                        MAX_WEIGHTS, text);
        return RFKS_OK;
    default:
        if (o->type == DEVICE && !strncasecmp(text, "cuda:", 5) &&
            parse_whole(text + 5, 0, 1023, &whole))
            break;
        whole = find_choice(o->type == DEVICE ? "auto|cpu|cuda" : o->values, text);
        if (whole < 0)
            return FAIL(error, RFKS_ERROR_INPUT, "%s must be one of %s, not '%s'", o->name,
                        o->values, text);
        whole += o->type == DEVICE ? DEVICE_AUTO : 0;
    }
    if (o->type == SEED)
        *(int64_t *)field = whole;
    else
        *(int *)field = (int)whole;
    return RFKS_OK;
}

rfks_status rfks_options_set(rfks_options *options, const char *name, const char *value,
                             rfks_error *error) {
    if (!options || !name || !value)
        return FAIL(error, RFKS_ERROR_INPUT, "the options, name and value must not be NULL");
    for (int i = 0; i < COUNT(table); i++)
        if (!strcmp(table[i].name, name))
            return parse(&table[i], value, (char *)options + table[i].offset, error);
    return FAIL(error, RFKS_ERROR_INPUT, "unknown option '%s'", name);
}

const char *rfks_option_describe(int index, const char **values, const char **initial,
                                 const char **help) {
    if (index < 0 || index >= COUNT(table))
        return NULL;
    if (values)
        *values = table[index].values;
    if (initial)
        *initial = table[index].initial;
    if (help)
        *help = table[index].help;
    return table[index].name;
}

void options_init(rfks_options *options) {
    *options = (rfks_options){0};
    for (int i = 0; i < COUNT(table); i++)
        rfks_options_set(options, table[i].name, table[i].initial, NULL);
}

rfks_status rfks_options_create(rfks_options **options, rfks_error *error) {
    if (!options)
        return FAIL(error, RFKS_ERROR_INPUT, "the place for the options must not be NULL");
    TRY(ALLOCATE(*options, 1, error));
    options_init(*options);
    return RFKS_OK;
}

void rfks_options_destroy(rfks_options *options) {
    if (options)
        free(options->start);
    free(options);
}

void rfks_options_set_mass(rfks_options *options, const rfks_matrix *mass) {
    options->mass = mass;
}
void rfks_options_set_stream(rfks_options *options, void *stream) {
    options->stream = stream;
}

void rfks_options_set_monitor(rfks_options *options, rfks_monitor monitor, void *context) {
    options->monitor = monitor;
    options->monitor_context = context;
}

void rfks_options_set_watcher(rfks_options *options, rfks_watcher watcher, void *context) {
    options->watcher = watcher;
    options->watcher_context = context;
}

void rfks_options_set_shifted_solve(rfks_options *options, rfks_shifted_solve solve,
                                    void *context) {
    options->shifted_solve = solve;
    options->shifted_context = context;
}

rfks_status rfks_options_set_start(rfks_options *options, int64_t n, int64_t count,
                                   const void *vectors, rfks_scalar scalar, rfks_error *error) {
    if (!options || n < 1 || n > INT32_MAX || count < 0 || count > INT32_MAX || (count && !vectors))
        return FAIL(error, RFKS_ERROR_INPUT, "cannot take %lld start vectors of length %lld",
                    (long long)count, (long long)n);
    cplx *start;
    TRY(ALLOCATE(start, n * count, error));
    for (int64_t i = 0; i < n * count; i++) {
        start[i] = scalar_get(vectors, scalar == RFKS_COMPLEX ? 2 : 1, i);
        if (!isfinite(creal(start[i])) || !isfinite(cimag(start[i]))) {
            free(start);
            return FAIL(error, RFKS_ERROR_INPUT, "entry %lld of start vector %lld is NaN or Inf",
                        (long long)(i % n), (long long)(i / n));
        }
    }
    free(options->start);
    options->start = start;
    options->start_rows = n;
    options->start_count = count;
    return RFKS_OK;
}
