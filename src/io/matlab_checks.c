#include "io/matlab_checks.h"

#include <hdf5.h>
#include <sys/stat.h>

#include "io/formats.h"
#include "io/unpack.h"

enum { HEADER = 128, TAG = 8, ELEMENT_MATRIX = 14, ELEMENT_COMPRESSED = 15, VERSION_5 = 0x100 };

static rfks_status check_size(input *in, const char *path, double expanded) {
    struct stat info;
    if (stat(path, &info) != 0 || !expands_too_far(expanded, (double)info.st_size))
        return RFKS_OK;
    return INPUT_FAIL(in,
                      "the MATLAB file expands past the limit of %d MB plus %d times its size; if "
                      "it is genuine, save it with -v6 or -nocompression",
                      FREE_EXPANSION >> 20, MAX_RATIO);
}

static rfks_status inflate_element(input *in, const char *path, FILE *file, uint64_t bytes,
                                   double *expanded) {
    unsigned char packed[1 << 14], plain[1 << 16];
    z_stream z = {0};
    rfks_status status = RFKS_OK;
    int code = inflateInit(&z);
    while (code == Z_OK && status == RFKS_OK) {
        if (z.avail_in == 0) {
            z.next_in = packed;
            bytes -= z.avail_in = (unsigned)fread(packed, 1, MIN(bytes, sizeof packed), file);
        }
        z.next_out = plain;
        z.avail_out = sizeof plain;
        code = inflate(&z, Z_NO_FLUSH);
        status = check_size(in, path, *expanded += (double)(sizeof plain - z.avail_out));
    }
    if (status == RFKS_OK && (code != Z_STREAM_END || bytes + z.avail_in >= TAG))
        status = INPUT_FAIL(in, "a compressed matrix or variable is damaged or truncated (%s)",
                            !z.msg                   ? "its length is wrong"
                            : strstr(z.msg, "check") ? "its checksum does not match"
                                                     : z.msg);
    inflateEnd(&z);
    return status;
}

static rfks_status check_elements(input *in, const char *path, FILE *file) {
    char header[HEADER], tag[TAG];
    double expanded = 0;
    if (fread(header, 1, HEADER, file) != HEADER)
        return RFKS_OK;
    bool big = header[HEADER - 2] == 'M';
    if (load_bytes(header + HEADER - 4, 2, big) != VERSION_5)
        return RFKS_OK;
    for (off_t at = HEADER; fseeko(file, at, SEEK_SET) == 0 && fread(tag, 1, TAG, file) == TAG;) {
        uint64_t type = load_bytes(tag, 4, big), bytes = load_bytes(tag + 4, 4, big);
        if (type == ELEMENT_COMPRESSED)
            TRY(inflate_element(in, path, file, bytes, &expanded));
        else if (type != ELEMENT_MATRIX && type + bytes != 0)
            return INPUT_FAIL(in, "the MATLAB file is damaged at byte %lld", (long long)at);
        at += TAG + (off_t)bytes;
    }
    return RFKS_OK;
}

rfks_status check_matlab5(input *in, const char *path) {
    FILE *file = fopen(path, "rbe");
    if (!file)
        return INPUT_FAIL(in, "cannot open it a second time");
    rfks_status status = check_elements(in, path, file);
    fclose(file);
    return status;
}

static herr_t add_size(hid_t group, const char *name, const H5L_info_t *link, void *total) {
    hid_t object = link->type == H5L_TYPE_HARD ? H5Oopen(group, name, H5P_DEFAULT) : -1;
    if (object >= 0 && H5Iget_type(object) == H5I_DATASET) {
        hid_t space = H5Dget_space(object), type = H5Dget_type(object);
        *(double *)total += (double)H5Sget_simple_extent_npoints(space) * (double)H5Tget_size(type);
        H5Tclose(type);
        H5Sclose(space);
    }
    if (object >= 0)
        H5Oclose(object);
    return 0;
}

rfks_status check_matlab73(input *in, const char *path) {
    double total = 0;
    hid_t file = H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT);
    herr_t code = file < 0 ? -1 : H5Lvisit(file, H5_INDEX_NAME, H5_ITER_NATIVE, add_size, &total);
    if (file >= 0)
        H5Fclose(file);
    return code < 0 ? INPUT_FAIL(in, "the MATLAB file is damaged or truncated")
                    : check_size(in, path, total);
}
