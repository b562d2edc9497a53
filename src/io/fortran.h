/* A Fortran format for one card of numbers, such as (16I5), (1P,3D24.15) or (4(1X,EN19.12)). */
#ifndef RFKS_FORTRAN_H
#define RFKS_FORTRAN_H

#include "io/formats.h"

enum { FIELD_LIMIT = 100, MOST_FIELDS = 256 };

typedef struct {
    int start, width, decimals, scale;
} card_field;

typedef struct {
    card_field fields[MOST_FIELDS];
    int count;
} card_format;

/* The next format in *text, which moves past it. */
rfks_status parse_card_format(input *in, const char **text, card_format *format);

#endif
