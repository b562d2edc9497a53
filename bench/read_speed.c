/* Reads one Matrix Market file with our reader and with CHOLMOD's, three times each. */
#include <cholmod.h>

#include "base/base.h"
#include "rfks/io.h"

int main(int argc, char **argv) {
    double ours = INFINITY, theirs = INFINITY;
    long long entries = 0;
    cholmod_common common;
    cholmod_start(&common);
    for (int trial = 0; trial < 3; trial++) {
        rfks_error error = {"usage: read_speed FILE.mtx"};
        rfks_matrix *matrix;
        double began = clock_seconds();
        if (argc != 2 || rfks_read_matrix(argv[1], NULL, &matrix, &error) != RFKS_OK) {
            fprintf(stderr, "%s\n", error.message);
            return 1;
        }
        ours = fmin(ours, clock_seconds() - began);
        entries = rfks_matrix_entries(matrix);
        rfks_matrix_destroy(matrix);

        began = clock_seconds();
        FILE *file = fopen(argv[1], "re");
        cholmod_sparse *other = cholmod_read_sparse(file, &common);
        theirs = fmin(theirs, clock_seconds() - began);
        fclose(file);
        if (!other)
            return 1;
        cholmod_free_sparse(&other, &common);
    }
    printf("Reading %lld entries: rfks %.2f s, CHOLMOD %.2f s, ratio %.1f×\n", entries, ours,
           theirs, theirs / ours);
    return !cholmod_finish(&common);
}
