/* libFuzzer's entry to the file readers; tests/fuzz/run builds it and seeds it for each format. */
#include <sys/mman.h>
#include <unistd.h>

#include "io/formats.h"
#include "io/matlab_checks.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char path[64];
    int file = memfd_create("input", 0);
    if (file < 0 || write(file, data, size) != (ssize_t)size)
        abort();
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    rfks_error error = {""};
    entry_list list = {.square = size % 2};
    csr a = {0};
    if (read_entries(path, &list, &error) != RFKS_OK) {
        if (!error.message[0])
            abort();
    } else if (list.rows == list.columns && list.rows < 100000 &&
               entries_to_csr(&list, &a, &error) == RFKS_OK) {
        for (int64_t p = 0; p < csr_entries(&a); p++)
            if (a.columns[p] < 0 || a.columns[p] >= a.n)
                abort();
    }
    csr_free(&a);
    entries_free(&list);
    close(file);
    return 0;
}

/* matio and HDF5 are not ours to fuzz; what we check before they see a file is. */
rfks_status read_matlab(input *in, entry_list *list) {
    (void)list;
    if (input_is_plain_file(in))
        TRY(check_matlab5(in, in->name));
    return INPUT_FAIL(in, "not fuzzed");
}
