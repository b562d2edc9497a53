/* Debian's archives of matio and HDF5 are compiled for programs, and expect the standard streams at
 * a fixed distance. Within a shared library the linker sends them to these copies instead. */
#include <stdio.h>

extern FILE *__real_stdout, *__real_stderr;
FILE *__wrap_stdout, *__wrap_stderr;

__attribute__((constructor)) static void copy_streams(void) {
    __wrap_stdout = __real_stdout;
    __wrap_stderr = __real_stderr;
}
