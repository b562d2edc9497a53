#include "io/choice.h"

#include <strings.h>

enum { UNFIT, NOT_SQUARE, NESTED, SQUARE, OUR_VECTORS };

static const char *last_part(const char *name) {
    return strrchr(name, '.') ? strrchr(name, '.') + 1 : name;
}

/* The field A stands for its struct, as in SuiteSparse's Problem. */
static size_t stem_length(const char *name) {
    const char *dot = strchr(name, '.');
    return dot && strcmp(dot, ".A") == 0 ? (size_t)(dot - name) : strlen(name);
}

static int fitness(const entry_list *list, const candidate *m) {
    const char *wanted = list->variable;
    size_t stem = stem_length(m->name);
    bool principal = !memchr(m->name, '.', stem), square = m->rows == m->columns && m->rows != 1;
    if (wanted)
        return !strcmp(wanted, m->name) ||
                       (strlen(wanted) == stem && !strncmp(wanted, m->name, stem))
                   ? SQUARE
                   : UNFIT;
    if (!principal)
        return square && list->square ? NESTED : UNFIT;
    if (!list->square)
        return !strcmp(m->name, "vectors") ? OUR_VECTORS : m->rows != 1 ? SQUARE : NOT_SQUARE;
    return square ? SQUARE : NOT_SQUARE;
}

static bool is_named_like_a_mass(const char *name) {
    static const char *const names[] = {"B", "E", "M", "2"};
    for (int i = 0; i < COUNT(names); i++)
        if (!strcasecmp(last_part(name), names[i]))
            return true;
    return strcasestr(last_part(name), "mass") != NULL;
}

static void list_name(char *names, size_t size, const candidate *m) {
    size_t used = strlen(names);
    if (m->rows > 0)
        snprintf(names + used, size - used, " %s (%.0f x %.0f)", m->name, m->rows, m->columns);
    else
        snprintf(names + used, size - used, " %s", m->name);
}

bool choice_offer(choice *c, entry_list *list, const char *name, double rows, double columns) {
    candidate m = {.rows = rows, .columns = columns};
    snprintf(m.name, sizeof m.name, "%s", name);
    bool square = rows == columns && rows != 1;
    if (square || !list->square)
        list_name(c->squares, sizeof c->squares, &m);
    else
        list_name(c->others, sizeof c->others, &m);
    if (square && is_named_like_a_mass(name) && c->mass_count < MOST_MASSES)
        c->masses[c->mass_count++] = m;
    int fit = fitness(list, &m);
    c->ties = fit > c->fitness ? 0 : c->ties + (fit == c->fitness && !list->variable);
    if (fit <= c->fitness)
        return false;
    c->fitness = fit;
    c->best = m;
    entries_free(list);
    return rows == columns || !list->square;
}

rfks_status choice_settle(const choice *c, input *in, entry_list *list) {
    in->line = 0;
    if (!c->squares[0] && !c->others[0])
        return INPUT_FAIL(in, "no numeric matrix was found");
    if (c->fitness == UNFIT && list->variable)
        return INPUT_FAIL(in, "no matrix is named '%s'; there are:%s", list->variable,
                          c->squares[0] ? c->squares : c->others);
    if (!c->squares[0] && (c->ties > 0 || c->best.rows != c->best.columns || c->fitness == UNFIT))
        return INPUT_FAIL(in, "the matrices in it are not square:%s", c->others);
    if (list->square && c->best.rows != c->best.columns && c->fitness != UNFIT)
        return INPUT_FAIL(in, "the matrix is not square: it is %.0f x %.0f", c->best.rows,
                          c->best.columns);
    if (c->ties > 0 || c->fitness == UNFIT)
        return INPUT_FAIL(in, "several matrices; choose one as FILE:NAME, or with --variable:%s",
                          c->squares);
    for (const candidate *m = c->masses; m < c->masses + c->mass_count; m++)
        if (m->rows == c->best.rows && strcmp(m->name, c->best.name) != 0 &&
            !is_named_like_a_mass(c->best.name) && !list->remarks.likely_mass[0])
            memcpy(list->remarks.likely_mass, m->name, sizeof m->name);
    return RFKS_OK;
}
