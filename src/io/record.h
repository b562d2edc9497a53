/* One line of a table, as people and spreadsheets write them. */
#ifndef RFKS_RECORD_H
#define RFKS_RECORD_H

#include "io/formats.h"

/* All zero to begin with. It is reused for every line, and remembers how numbers were written. */
typedef struct {
    char *text, **fields; /* without quotes or blanks around them, or empty ones at the end */
    int64_t count, text_capacity, field_capacity;
    char delimiter;
    bool decimal_point, decimal_comma;
    bool thousands; /* a comma that may have grouped them */
} record;

/* The next line that has a field; its count is 0 at the end of the file. */
rfks_status record_next(input *in, record *r);
void record_free(record *r);

bool record_has_number(const record *r, int64_t field);
rfks_status record_number(input *in, record *r, int64_t field, const char *what, cplx *value);

/* At the end: refuses numbers whose commas or points could be read another way. */
rfks_status record_check_notation(input *in, const record *r);

#endif
