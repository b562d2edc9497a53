/* Modes as fields on a mesh. meshio reads and writes the files, in a Python process that runs
 * src/python/rfks/_mesh.py. That keeps the mesh from before the solve until its end. */
#ifndef RFKS_CLI_MESH_H
#define RFKS_CLI_MESH_H

#include <sys/types.h>

#include "base/output.h"

/* All zero until it is opened. */
typedef struct {
    pid_t process;
    int socket;
    output out;
} mesh_writer;

bool is_mesh_output(const char *path);

/* Refuses a mesh that cannot be read, or that vectors of this length do not fit. */
rfks_status mesh_writer_open(mesh_writer *w, const char *path, const char *mesh, const char *layout,
                             int64_t rows, rfks_error *error);
rfks_status mesh_writer_write(mesh_writer *w, const rfks_result *result, rfks_side side,
                              rfks_error *error);
void mesh_writer_close(mesh_writer *w);

#endif
