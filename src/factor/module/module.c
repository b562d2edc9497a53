#include "factor/library.h"

RFKS_API const lu_module rfks_lu_module = {RFKS_VERSION, &klu_library, &mumps_library};
