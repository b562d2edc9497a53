/* Which of a file's matrices is meant. A reader offers each in turn, and then settles. */
#ifndef RFKS_CHOICE_H
#define RFKS_CHOICE_H

#include "io/formats.h"

enum { NAME_LIMIT = 128, MOST_MASSES = 8 };

typedef struct {
    char name[NAME_LIMIT];
    double rows, columns;
} candidate;

/* All zero to begin with. */
typedef struct {
    int fitness, ties;
    candidate best, masses[MOST_MASSES];
    int mass_count;
    char squares[240], others[120]; /* their names, for a message */
} choice;

/* The name has dots if it is in a struct, and is a position from 1 if the format has no names. A
 * size of 0 x 0 is not yet known. Returns whether this is the best so far, and is to be read into
 * the list, which is then empty. */
bool choice_offer(choice *c, entry_list *list, const char *name, double rows, double columns);

/* Fails unless exactly one is the best. */
rfks_status choice_settle(const choice *c, input *in, entry_list *list);

#endif
