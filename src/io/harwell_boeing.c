/* Harwell-Boeing and Rutherford-Boeing files (Duff, Grimes and Lewis, 1992 and 1997): compressed
 * columns, on cards whose Fortran formats the header gives. */
#include <ctype.h>

#include "io/fortran.h"

typedef struct {
    card_format format;
    const char *card, *rest; /* the current one, and what is left of it */
    int used;                /* fields taken from it */
    bool free_form; /* its fields do not keep to their columns, but blanks set them apart */
} cards;

bool is_harwell_boeing(const char *text) {
    for (int line = 0; line < 2; line++) {
        text += strcspn(text, "\r\n");
        text += (*text != 0) + (*text == '\r' && text[1] == '\n');
    }
    return strspn(text, "RCPIQrcpiq") && text[1] && strchr("SUHZRsuhzr", text[1]) && text[2] &&
           strchr("AEae", text[2]) && is_blank(text[3]);
}

/* Some writers get their own widths wrong. A word that ends within a field gives them away. */
static bool strays_from_columns(const char *card, const card_format *format) {
    int words = 0;
    bool strays = false;
    const card_field *f = format->fields, *end = f + format->count;
    for (int i = 0; card[i]; i++) {
        bool starts = !is_blank(card[i]) && (i == 0 || is_blank(card[i - 1]));
        bool ends = !is_blank(card[i]) && (!card[i + 1] || is_blank(card[i + 1]));
        f += f < end && i == f->start + f->width;
        words += starts;
        strays |= ends && f < end && i + 1 != f->start + f->width;
    }
    return strays && words <= format->count;
}

static rfks_status next_field(input *in, cards *c, const char *what, double *value) {
    while (!c->rest || c->used == c->format.count || !*skip_blanks(c->rest)) {
        char *card;
        TRY(input_line(in, &card));
        if (!card)
            return INPUT_FAIL(in, "the file is truncated: a %s is missing", what);
        c->card = c->rest = card;
        c->used = 0;
        c->free_form = strays_from_columns(card, &c->format);
    }
    const card_field *f = &c->format.fields[c->used++];
    const char *start =
        c->free_form ? skip_blanks(c->rest) : c->card + strnlen(c->card, (size_t)f->start);
    size_t length = c->free_form ? strcspn(start, " \t") : strnlen(start, (size_t)f->width);
    c->rest = start + length;
    if (*start == '*')
        return INPUT_FAIL(in,
                          "a %s is lost: Fortran wrote asterisks, as it was too wide for its "
                          "field; write the file again with a wider format",
                          what);
    if (length > FIELD_LIMIT)
        return INPUT_FAIL(in, "the %s is longer than %d characters", what, FIELD_LIMIT);

    char field[2 * FIELD_LIMIT + 1] = "", *to = field;
    for (size_t i = 0; i < length; i++) { /* Fortran drops the E of a three-digit exponent */
        if (i > 0 && (start[i] == '+' || start[i] == '-') && isdigit((unsigned char)start[i - 1]))
            *to++ = 'e';
        *to++ = start[i];
    }
    const char *text = field;
    TRY(scan_field(in, &text, what, value));
    if (*skip_blanks(text))
        return INPUT_FAIL(in, "the %s is not a number: '%s'", what, field);
    if (f->decimals && !strchr(field, '.') && !c->free_form)
        *value /= pow(10, f->decimals);
    if (f->scale && !strpbrk(field, "eEdD"))
        *value = f->scale > 0 ? *value / pow(10, f->scale) : *value * pow(10, -f->scale);
    return RFKS_OK;
}

static rfks_status header_line(input *in, const char **text) {
    char *line;
    TRY(input_line(in, &line));
    *text = line;
    return line ? RFKS_OK : INPUT_FAIL(in, "the file is truncated within its header");
}

static rfks_status read_header(input *in, entry_list *list, int64_t *count, cards *formats,
                               bool *pattern) {
    const char *text;
    double counts[5] = {0}, rows, columns, entries;
    TRY(header_line(in, &text));
    TRY(header_line(in, &text));
    for (int i = 0; i < COUNT(counts) && *skip_blanks(text); i++)
        TRY(scan_field(in, &text, "card count", &counts[i]));
    TRY(header_line(in, &text));
    int field = text[0] | 32, shape = text[1] | 32;
    if ((text[2] | 32) == 'e')
        return INPUT_FAIL(in, "elemental storage is not supported; assemble the matrix first");
    if (field == 'q')
        return INPUT_FAIL(in, "the values of this matrix are in a separate file");
    *pattern = field == 'p';
    list->symmetry = shape == 's'   ? SYMMETRIC
                     : shape == 'h' ? HERMITIAN
                     : shape == 'z' ? SKEW_SYMMETRIC
                                    : GENERAL;
    text += 3;
    TRY(scan_field(in, &text, "number of rows", &rows));
    TRY(scan_field(in, &text, "number of columns", &columns));
    TRY(scan_field(in, &text, "number of entries", &entries));
    TRY(entries_begin(list, in, rows, columns, entries, field == 'c' ? 2 : 1));
    *count = (int64_t)entries;
    TRY(header_line(in, &text));
    for (int i = 0; i < (*pattern ? 2 : 3); i++)
        TRY(parse_card_format(in, &text, &formats[i].format));
    return counts[4] > 0 ? header_line(in, &text) : RFKS_OK; /* describes right-hand sides */
}

rfks_status read_harwell_boeing(input *in, entry_list *list) {
    rfks_status status;
    cards formats[3] = {0};
    bool pattern;
    int64_t count, capacity = 0, *numbers = NULL; /* the column starts, then the row indices */
    TRY(read_header(in, list, &count, formats, &pattern));
    int64_t starts = list->columns + 1;
    for (int64_t i = 0; i < starts + count; i++) {
        double value;
        TRY_OR_CLEAN(next_field(in, &formats[i >= starts],
                                i < starts ? "column pointer" : "row index", &value));
        TRY_OR_CLEAN(grow(&numbers, &capacity, i + 1, sizeof *numbers, in->error));
        numbers[i] = to_index(value) - 1;
        if (i < starts && ((i ? numbers[i] < numbers[i - 1] : numbers[i] != 0) ||
                           (i == starts - 1 && numbers[i] != count)))
            TRY_OR_CLEAN(
                INPUT_FAIL(in, "column pointer %.15g is out of order or out of range", value));
    }
    status = RFKS_OK;
    for (int64_t j = 0; numbers && j < list->columns; j++)
        for (int64_t p = numbers[j]; p < numbers[j + 1]; p++) {
            double parts[2] = {1, 0};
            for (int part = 0; !pattern && part < list->planes; part++)
                TRY_OR_CLEAN(next_field(in, &formats[2], "value", &parts[part]));
            TRY_OR_CLEAN(entries_add(list, in, numbers[starts + p], j, CMPLX(parts[0], parts[1])));
        }
done:
    free(numbers);
    return status;
}
