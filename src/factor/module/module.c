#include "factor/library.h"

RFKS_API const lu_module rfks_lu_module = {RFKS_VERSION, &klu_library, &multifrontal_double,
                                           &mumps_library};

/* Takes the place of each of Scotch's functions; see cmake/Lu.cmake. Non-zero is their failure. */
int scotch_is_not_linked(void);
int scotch_is_not_linked(void) {
    return 1;
}
