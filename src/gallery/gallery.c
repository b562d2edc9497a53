#include "gallery/gallery.h"

#include "rfks/io.h"

enum { MAX_PARAMETERS = 8 };

typedef struct {
    const char *name, *defaults, *help;
    generator *build;
} problem;

static const problem problems[] = {
    {"paper", "N=200,case=1", "the paper's test problem, Case I or II, on an N x N grid",
     gallery_paper},
    {"convdiff2d", "N=200,vx=10,vy=5", "convection-diffusion on the unit square",
     gallery_convdiff2d},
    {"convdiff3d", "N=50,vx=10,vy=5,vz=2", "convection-diffusion on the unit cube",
     gallery_convdiff3d},
    {"medium3d", "N=50,contrast=4,v=5",
     "convection-diffusion on the unit cube, with variable coefficients", gallery_medium3d},
    {"brusselator", "N=100,alpha=2,beta=5.45,L=1",
     "the 2-D Brusselator at its steady state; n = 2 N^2", gallery_brusselator},
    {"ginzburg", "N=100,c=0.5,mu=40", "a linearised complex Ginzburg-Landau equation",
     gallery_ginzburg},
    {"markov", "N=100", "a random walk on a triangular grid; n = N (N + 1) / 2", gallery_markov},
    {"queues", "N=200,arrival=0.9,first=1,second=1.1",
     "the generator of two queues in tandem, each with room for N - 1; n = N^2", gallery_queues},
    {"mesh", "N=200,v=5,seed=1",
     "convection-diffusion on an irregular triangulation, numbered at random", gallery_mesh},
    {"fem", "N=40,dim=2,order=1,grade=1,v=2,mass=0",
     "finite elements, N a side: the operator, or with mass=1 its mass matrix", gallery_fem},
    {"channel", "N=64,nx=0,Re=10000,alpha=1,pin=1,mass=0",
     "linearised plane Poiseuille flow, or with mass=1 its singular mass matrix", gallery_channel},
    {"box", "N=32,dim=3,Re=500,pin=1,mass=0",
     "linearised flow about a vortex in a box, or with mass=1 its singular mass matrix",
     gallery_box},
    {"rotor", "N=200,speed=400,internal=1e-5,external=0.2,power=0",
     "a spinning shaft: the coefficient of lambda^power in its quadratic problem", gallery_rotor},
};

/* Parameters that count something; any other may be any finite number. */
static const struct {
    const char *key;
    double low, high;
} whole[] = {{"N", 1, 2e9},  {"case", 1, 2}, {"seed", 0, 9e15}, {"dim", 1, 3},  {"order", 1, 2},
             {"mass", 0, 1}, {"nx", 0, 2e9}, {"pin", 0, 1},     {"power", 0, 2}};

const char *rfks_gallery_describe(int index, const char **parameters, const char **help) {
    if (index < 0 || index >= COUNT(problems))
        return NULL;
    if (parameters)
        *parameters = problems[index].defaults;
    if (help)
        *help = problems[index].help;
    return problems[index].name;
}

static const char *next_item(const char *list) {
    list += strcspn(list, ",");
    return list + (*list == ',');
}

static rfks_status assign(const problem *p, const char *list, double *values, rfks_error *error) {
    for (; *list; list = next_item(list)) {
        size_t length = strcspn(list, "=,");
        int index = 0, shown = (int)strcspn(list, ",");
        const char *key = p->defaults;
        for (; *key && strncmp(key, list, length + 1) != 0; key = next_item(key))
            index++;
        char *end = NULL;
        if (!*key || list[length] != '=')
            return FAIL(error, RFKS_ERROR_INPUT, "unknown parameter '%.*s': %s takes %s", shown,
                        list, p->name, p->defaults);
        double value = values[index] = parse_double(list + length + 1, &end);
        if (end == list + length + 1 || (*end && *end != ',') || !isfinite(value))
            return FAIL(error, RFKS_ERROR_INPUT, "'%.*s' is not a finite number", shown, list);
        for (int i = 0; i < COUNT(whole); i++)
            if (strlen(whole[i].key) == length && !strncmp(whole[i].key, list, length) &&
                !(value == floor(value) && value >= whole[i].low && value <= whole[i].high))
                return FAIL(error, RFKS_ERROR_INPUT,
                            "'%.*s' must be a whole number from %.0f to %.0f", shown, list,
                            whole[i].low, whole[i].high);
    }
    return RFKS_OK;
}

rfks_status gallery_build(const char *specification, csr *a, rfks_error *error) {
    size_t length = strcspn(specification, ",");
    for (const problem *p = problems; p < problems + COUNT(problems); p++) {
        if (strlen(p->name) != length || strncmp(p->name, specification, length) != 0)
            continue;
        double values[MAX_PARAMETERS];
        assembly m = {.a = a, .error = error};
        TRY(assign(p, p->defaults, values, error));
        TRY(assign(p, next_item(specification), values, error));
        TRY(p->build(&m, values));
        return csr_canonicalize(a, error);
    }
    return FAIL(error, RFKS_ERROR_INPUT,
                "unknown gallery problem '%.*s'; 'rfks gallery' lists them", (int)length,
                specification);
}
