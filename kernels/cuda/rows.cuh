// Reading a matrix in compressed rows, real or complex.
#pragma once

#include "cuda/common.cuh"

using complex_number = number<double, true>;

inline __device__ complex_number entry(const double *x, int64_t i, int planes = 2) {
    return planes == 1 ? complex_number{x[i], 0} : complex_number::load(x + 2 * i, 1);
}

inline __device__ int64_t index_at(const void *array, bool wide, int64_t i) {
    return wide ? static_cast<const int64_t *>(array)[i] : static_cast<const int32_t *>(array)[i];
}

// Calls visit(column, value) for each entry of row i.
template <class Visit> __device__ void walk_row(const csr_view &m, int64_t i, Visit visit) {
    for (int64_t p = index_at(m.offsets, m.wide, i); p < index_at(m.offsets, m.wide, i + 1); p++)
        visit(index_at(m.indices, m.wide, p), entry(m.values, p, m.planes));
}
