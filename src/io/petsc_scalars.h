/* A PETSc file does not record its scalar type. Its length gives the bytes of a value, but eight
 * may be a double or two floats, and sixteen two doubles or a quadruple. */
#ifndef RFKS_PETSC_SCALARS_H
#define RFKS_PETSC_SCALARS_H

#include "io/formats.h"

typedef struct {
    const char *name;
    int size, planes;
} scalar_type;

/* The type of that name, or NULL. */
const scalar_type *scalar_named(const char *name);

/* The usual type of values of this many bytes; *rival is the other, if the values could be that. */
const scalar_type *scalar_of(const char *values, int64_t count, int bytes,
                             const scalar_type **rival);

#endif
