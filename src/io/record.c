#include "io/record.h"

enum { NUMBER_LIMIT = 1000 };

/* A blank-separated line has no other delimiter, but for one decimal comma. */
static char find_delimiter(const char *line) {
    int commas = 0;
    bool quoted = false, spaced = false, tabs = false;
    for (const char *p = line; *p; p++) {
        quoted ^= *p == '"';
        if (!quoted && (*p == ';' || *p == '|'))
            return *p;
        commas += !quoted && *p == ',';
        tabs |= *p == '\t' && p > line && p[-1] != ',';
        spaced |= !quoted && *p == ' ' && p > line && p[-1] != ',' && *skip_blanks(p);
    }
    return (char)(tabs && !spaced ? '\t' : commas > 1 || (commas && !spaced) ? ',' : ' ');
}

static char *trim(char *field) {
    char *end = field + strlen(field);
    for (char *p = field; (p = strpbrk(p, "\"'"));)
        *p = ' ';
    while (end > field && is_blank(end[-1]))
        *--end = 0;
    return field + (skip_blanks(field) - field);
}

static rfks_status split(input *in, const char *line, record *r) {
    size_t length = strlen(line) + 1;
    TRY(grow(&r->text, &r->text_capacity, (int64_t)length, 1, in->error));
    char *p = memcpy(r->text, line, length), delimiter = r->delimiter = find_delimiter(line);
    r->count = 0;
    for (int64_t seen = 0; p; seen++) {
        char *field = p += delimiter == ' ' ? skip_blanks(p) - p : 0;
        for (bool quoted = false;
             *p && (quoted || (*p != delimiter && (delimiter != ' ' || *p != '\t')));)
            quoted ^= *p++ == '"';
        if (*p)
            *p++ = 0;
        else
            p = NULL;
        TRY(grow(&r->fields, &r->field_capacity, seen + 1, sizeof *r->fields, in->error));
        r->fields[seen] = trim(field);
        r->count = *r->fields[seen] ? seen + 1 : r->count;
    }
    return RFKS_OK;
}

rfks_status record_next(input *in, record *r) {
    for (r->count = 0; r->count == 0;) {
        const char *line;
        TRY(next_data_line(in, &line));
        if (!line)
            break;
        TRY(split(in, line, r));
    }
    return RFKS_OK;
}

void record_free(record *r) {
    free(r->text);
    free(r->fields);
}

/* A comma within a field is a decimal one, unless blanks alone part the fields. */
static bool parse(const record *r, const char *field, cplx *value) {
    char copy[NUMBER_LIMIT];
    const char *comma = strchr(field, ',');
    if (comma && r->delimiter != ' ' && *field != '(' && strlen(field) < sizeof copy) {
        memcpy(copy, field, strlen(field) + 1);
        copy[comma - field] = '.';
        field = copy;
    }
    return scan_scalar(&field, value) && !*skip_blanks(field);
}

bool record_has_number(const record *r, int64_t field) {
    cplx value;
    return parse(r, r->fields[field], &value);
}

rfks_status record_number(input *in, record *r, int64_t field, const char *what, cplx *value) {
    const char *text = r->fields[field], *comma = *text == '(' ? NULL : strchr(text, ',');
    if (!parse(r, text, value)) {
        TRY(scan_field(in, &text, what, &(double){0}));
        return INPUT_FAIL(in, "the %s is not one number: '%.40s'", what, r->fields[field]);
    }
    const char *digits = text + (*text == '-' || *text == '+');
    bool grouping = comma && r->delimiter != ';' && strlen(comma) == 4 && comma - digits <= 3 &&
                    strspn(comma + 1, "0123456789") == 3 && *digits != '0';
    r->decimal_point |= strchr(text, '.') != NULL;
    r->decimal_comma |= comma && !grouping;
    r->thousands |= grouping;
    return RFKS_OK;
}

rfks_status record_check_notation(input *in, const record *r) {
    if (r->decimal_comma ? !r->decimal_point : !r->thousands)
        return RFKS_OK;
    in->line = 0;
    return INPUT_FAIL(in,
                      "its commas or points may mark decimals or thousands; use a decimal point "
                      "and no grouping");
}
