/* Numbers from text and from bytes. */
#include <strings.h>

#include "io/formats.h"

bool scan_number(const char **text, double *value) {
    static const double powers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                    1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                    1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    const char *start = *text, *p = start + (*start == '-' || *start == '+');
    uint64_t mantissa = 0;
    int digits = 0, exponent = 0, written = 0;
    for (bool fraction = false;; p++) {
        if (*p >= '0' && *p <= '9') {
            mantissa = 10 * mantissa + (uint64_t)(*p - '0');
            digits++;
            exponent -= fraction;
        } else if (*p == '.' && !fraction) {
            fraction = true;
        } else {
            break;
        }
    }
    size_t letter = (size_t)(p - start);
    if (digits == 0 || digits > 900)
        return false;
    if ((*p | 32) == 'e' || (*p | 32) == 'd') {
        int sign = p[1] == '-' ? -1 : 1;
        p += 1 + (p[1] == '-' || p[1] == '+');
        if (*p < '0' || *p > '9')
            return false;
        for (int count = 0; *p >= '0' && *p <= '9' && count < 8; p++, count++)
            written = 10 * written + sign * (*p - '0');
    }
    *text = p;
    exponent += written;
    if (digits <= 19 && mantissa < (uint64_t)1 << 53 && abs(exponent) < COUNT(powers)) {
        /* Both factors are exact, so one rounding gives the nearest double (Clinger, 1990). */
        *value = exponent < 0 ? (double)mantissa / powers[-exponent]
                              : (double)mantissa * powers[exponent];
        *value = *start == '-' ? -*value : *value;
        return true;
    }
    char copy[1024];
    memcpy(copy, start, (size_t)(p - start));
    copy[letter] = 'e';
    copy[p - start] = 0;
    *value = parse_double(copy, NULL);
    return true;
}

/* 1, (1,2), (1+2j), 1-2i, 2i or 1 + 2 i. Not (1), which a spreadsheet may write for -1. */
bool scan_scalar(const char **text, cplx *value) {
    const char *p = *text + (**text == '(');
    bool bracketed = p != *text;
    double re, im = 0;
    if (!scan_number(&p, &re))
        return false;
    const char *sign = skip_blanks(p), *end = *sign ? skip_blanks(sign + 1) : sign;
    if (*p == 'i' || *p == 'j') {
        im = re;
        re = 0;
        p++;
    } else if (*sign == ',' && bracketed) {
        if (!scan_number(&end, &im))
            return false;
        p = end;
    } else if ((*sign == '+' || *sign == '-') && scan_number(&end, &im) &&
               (*(end = skip_blanks(end)) == 'i' || *end == 'j')) {
        im = *sign == '-' ? -im : im;
        p = end + 1;
    } else if (bracketed) {
        return false;
    } else {
        im = 0;
    }
    if (bracketed && *p++ != ')')
        return false;
    *value = CMPLX(re, im);
    *text = p;
    return true;
}

rfks_status scan_value(input *in, const char **text, cplx *value) {
    const char *p = skip_blanks(*text);
    double unused;
    if (!scan_scalar(&p, value) || (*p && skip_blanks(p) == p))
        return scan_field(in, text, "value", &unused); /* which names the fault */
    *text = p;
    return RFKS_OK;
}

rfks_status scan_field(input *in, const char **text, const char *what, double *value) {
    const char *start = *text = skip_blanks(*text);
    if (scan_number(text, value) && (!**text || skip_blanks(*text) != *text))
        return RFKS_OK;
    const char *word = start + (*start == '-' || *start == '+');
    int length = (int)MIN(strcspn(start, " \t"), 40);
    if (!*start)
        return INPUT_FAIL(in, "the %s is missing; the line or the file is truncated", what);
    if (!strncasecmp(word, "nan", 3) || !strncasecmp(word, "inf", 3))
        return INPUT_FAIL(in, "the %s is NaN or Inf: '%.*s'", what, length, start);
    return INPUT_FAIL(in, "the %s is not a number: '%.*s'%s", what, length, start,
                      memchr(start, ',', (size_t)length) ? "; use a decimal point and no commas"
                                                         : "");
}

/* The length of what a spreadsheet shows in place of a number that it could not compute, or 0. */
static size_t error_value_length(const char *text) {
    static const char *const names[] = {
        "#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#SPILL!", "#CALC!",
        "#FIELD!", "#ERROR!", "#BLOCKED!", "#CONNECT!", "#UNKNOWN!", "#BUSY!", "#GETTING_DATA",
        /* in German, French, Spanish and Italian: */
        "#WERT!", "#ZAHL!", "#BEZUG!", "#NV", "#VALEUR!", "#NOMBRE!", "#NOM?", "#N/D",
        "#\302\241DIV/0!", "#\302\241VALOR!", "#\302\241NUM!", "#\302\241REF!", "#VALORE!",
        "#RIF!"};
    for (int j = 0; j < COUNT(names); j++)
        if (!strncmp(text, names[j], strlen(names[j])) &&
            strchr(",;|\"' \t", text[strlen(names[j])]))
            return strlen(names[j]);
    size_t hashes = strspn(text, "#"); /* a column that was too narrow for its number */
    return hashes >= 3 && text[hashes] && strchr(",;", text[hashes]) ? hashes : 0;
}

/* Makes each Unicode minus an ASCII one, and returns where the comment or the line ends. */
static char *read_to_comment(char *text) {
    static const char minus[] = "\xe2\x88\x92";
    char *from = text += strcspn(text, "%#\xe2");
    for (bool sign; *from && *from != '%' && *from != '#'; from += sign ? strlen(minus) : 1)
        *text++ = (char)((sign = !strncmp(from, minus, strlen(minus))) ? '-' : *from);
    memset(text, ' ', (size_t)(from - text));
    return from;
}

/* Counts from 1. Commas part the cells only where nothing else does, as they may be decimal. */
static int column_of(const char *line, const char *cell) {
    const char *marks = strpbrk(line, ";|\t") ? ";|\t" : strchr(line, ',') ? "," : " ";
    int column = 1;
    for (const char *p = skip_blanks(line); p < cell; p++)
        column += strchr(marks, *p) && !(*p == ' ' && p[1] == ' ');
    return column;
}

rfks_status next_data_line(input *in, const char **line) {
    for (;;) {
        char *text;
        TRY(input_line(in, &text));
        *line = text ? skip_blanks(text) : NULL;
        if (!text)
            return RFKS_OK;
        char *comment = read_to_comment(text);
        int length = *comment == '#' ? (int)error_value_length(comment) : 0;
        if (length)
            return INPUT_FAIL(in,
                              "'%.*s' in column %d is a spreadsheet's error value, not a number",
                              length, comment, column_of(text, comment));
        *comment = 0;
        if (**line)
            return RFKS_OK;
    }
}

/* IEEE's binary128, big-endian, to the nearest double or its neighbour. */
static double load_quadruple(const char *bytes) {
    int exponent = (int)(load_bytes(bytes, 2, true) & 0x7fff);
    double size = exponent == 0x7fff ? INFINITY
                  : exponent == 0    ? 0
                                     : ldexp(1 + 0x1p-64 * (double)load_bytes(bytes + 2, 8, true),
                                             exponent - 0x3fff);
    return bytes[0] & 0x80 ? -size : size;
}

double load_number(const char *bytes, char kind, int size, bool big_endian) {
    if (size == 16)
        return load_quadruple(bytes);
    union {
        uint64_t bits;
        double number;
    } wide = {load_bytes(bytes, size, big_endian)};
    union {
        uint32_t bits;
        float number;
    } narrow = {(uint32_t)wide.bits};
    int unused = 64 - 8 * size;
    return kind == 'f'   ? size == 4 ? narrow.number : wide.number
           : kind == 'i' ? (double)((int64_t)(wide.bits << unused) >> unused)
                         : (double)wide.bits;
}
