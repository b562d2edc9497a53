#include "io/fortran.h"

#include <ctype.h>

enum { DEEPEST = 4, LARGEST = 9999, MOST_ITEMS = 4 * MOST_FIELDS };

typedef struct {
    card_format *format;
    int column, scale, items;
} layout;

static int scan_digits(const char **text, int otherwise) {
    int value = isdigit((unsigned char)**text) ? 0 : otherwise;
    for (; isdigit((unsigned char)**text); ++*text)
        value = MIN(10 * value + (**text - '0'), LARGEST);
    return value;
}

/* Iw, Fw.d, Ew.dEe, and D, G, ES and EN likewise. A scale factor does not touch an integer. */
static bool add_fields(layout *l, const char **p, int repeat) {
    int letter = **p | 32;
    if (!**p || !strchr("iedfg", letter))
        return false;
    *p += 1 + (letter == 'e' && (((*p)[1] | 32) == 's' || ((*p)[1] | 32) == 'n'));
    card_field field = {.width = scan_digits(p, 0), .scale = letter == 'i' ? 0 : l->scale};
    if (**p == '.') {
        ++*p;
        field.decimals = scan_digits(p, 0) * (letter != 'i');
    }
    if ((**p | 32) == 'e')
        *p += 1 + strspn(*p + 1, "0123456789");
    for (int r = 0; r < repeat && l->format->count < MOST_FIELDS; r++, l->column += field.width) {
        field.start = l->column;
        l->format->fields[l->format->count++] = field;
    }
    return repeat > 0 && field.width > 0 && field.width <= FIELD_LIMIT;
}

/* From after an opening bracket to after its closing one. */
static bool add_group(layout *l, const char **p, int depth) {
    while (*(*p += strspn(*p, ", ")) != ')') {
        int sign = **p == '-' ? -1 : 1;
        *p += **p == '-' || **p == '+';
        int number = sign * scan_digits(p, 1);
        *p = skip_blanks(*p);
        const char *inner = *p + 1;
        if (++l->items > MOST_ITEMS)
            return false;
        if ((**p | 32) == 'p' || ((**p | 32) == 'x' && number > 0)) {
            l->scale = (**p | 32) == 'p' ? number : l->scale;
            l->column += (*(*p)++ | 32) == 'x' ? number : 0;
        } else if (**p == '(' && number > 0 && depth < DEEPEST) {
            for (int r = 0; r < MIN(number, MOST_FIELDS); r++) {
                *p = inner;
                if (!add_group(l, p, depth + 1))
                    return false;
            }
        } else if (!add_fields(l, p, number)) {
            return false;
        }
    }
    ++*p;
    return true;
}

rfks_status parse_card_format(input *in, const char **text, card_format *format) {
    const char *start = strchr(*text, '(');
    if (!start)
        return INPUT_FAIL(in, "a Fortran format is missing");
    *text = start + 1;
    format->count = 0;
    if (!add_group(&(layout){.format = format}, text, 0) || format->count == 0)
        return INPUT_FAIL(in, "cannot follow the Fortran format %.20s", start);
    return RFKS_OK;
}
