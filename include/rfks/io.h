/* Files and built-in problems: the library rfks_io. The contracts of rfks.h hold here too. */
#ifndef RFKS_IO_H
#define RFKS_IO_H

#include "rfks.h"

#ifdef __cplusplus
extern "C" {
#endif

/* `source` is a path, "-" for standard input, or "gallery:NAME,key=value,...". The format is
 * detected from the content. `variable` picks one matrix of a file that holds several, by its name
 * or its position from 1; or is NULL. "PATH:NAME" does the same, unless a file has that whole name.
 */
RFKS_API rfks_status rfks_read_matrix(const char *source, const char *variable,
                                      rfks_matrix **matrix, rfks_error *error);

/* The same for a file that leaves a doubt. `reading` is "dense" or "triplets" for a table, a NumPy
 * name such as "complex64" for the scalars of a PETSc file, or NULL. Other formats ignore it. */
RFKS_API rfks_status rfks_read_matrix_as(const char *source, const char *variable,
                                         const char *reading, rfks_matrix **matrix,
                                         rfks_error *error);

/* rfks_options_set_start with the columns of a .mtx, .npy or .mat file. */
RFKS_API rfks_status rfks_read_start(const char *path, rfks_options *options, rfks_error *error);

/* The writers replace the file in one step, or leave it as it was. */

/* Matrix Market coordinate format; "-" is standard output. */
RFKS_API rfks_status rfks_write_matrix(const char *path, const rfks_matrix *matrix,
                                       rfks_error *error);

/* One column per eigenvalue, real if all are. The extension picks .mtx, .npy or .mat. */
RFKS_API rfks_status rfks_write_vectors(const char *path, const rfks_result *result, rfks_side side,
                                        rfks_error *error);

/* The name of built-in problem number `index`, or NULL past the last. The outputs may be NULL. */
RFKS_API const char *rfks_gallery_describe(int index, const char **parameters, const char **help);

#ifdef __cplusplus
}
#endif
#endif
