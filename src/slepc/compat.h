/* What differs between the versions and builds of PETSc. */
#ifndef RFKS_SLEPC_COMPAT_H
#define RFKS_SLEPC_COMPAT_H

#include <petscmat.h>

#include "base/base.h"

#if !defined(PETSC_USE_REAL_DOUBLE)
#error "the plug-in needs a PETSc in double precision"
#endif

#if PETSC_VERSION_GE(3, 22, 0)
#define UNSET PETSC_DETERMINE
#define KEEP PETSC_CURRENT
#else
#define UNSET PETSC_DEFAULT
#define KEEP PETSC_DEFAULT
#endif

#if PETSC_VERSION_GE(3, 23, 0)
typedef PetscOptionItems option_items;
#else
typedef PetscOptionItems *option_items;
#endif

enum { SCALAR_PLANES = PetscDefined(USE_COMPLEX) ? 2 : 1 };

/* With real scalars, the real part. */
static inline PetscScalar to_scalar(cplx z) {
    return (PetscScalar)z;
}

static inline rfks_status petsc_status(rfks_error *error, PetscErrorCode code, const char *call) {
    return code ? FAIL(error, RFKS_ERROR_DEVICE, "PETSc's %.*s failed with error %d",
                       (int)strcspn(call, "("), call, (int)code)
                : RFKS_OK;
}

/* For a function that has a back end `be`. */
#define PETSC(call) TRY(petsc_status(be->error, call, #call))

#endif
