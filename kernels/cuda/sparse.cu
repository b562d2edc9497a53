// The sparse step, with one thread for each row and all its lanes, or a warp for a long row.
#include "cuda/common.cuh"

namespace {

template <class Real, int Lanes>
struct alignas(sizeof(Real) * Lanes > 16 ? 16 : sizeof(Real) * Lanes) bundle_row {
    Real lane[Lanes];

    __device__ void add(Real weight, bundle_row x) {
#pragma unroll
        for (int l = 0; l < Lanes; l++)
            lane[l] += weight * x.lane[l];
    }
};

template <class Real, int Lanes> struct typed_term {
    const bundle_row<Real, Lanes> *data;
    Real direct[Lanes], cross[Lanes];

    __device__ void add(bundle_row<Real, Lanes> &sum, bundle_row<Real, Lanes> x) const {
#pragma unroll
        for (int l = 0; l < Lanes; l++)
            sum.lane[l] +=
                direct[l] * x.lane[l] + (Lanes > 1 ? cross[l] * x.lane[(l ^ 1) % Lanes] : Real(0));
    }
};

// The weights are rounded on the host, as most GPUs are slow in FP64.
template <class Real, int Lanes> struct typed_step {
    typed_term<Real, Lanes> x, terms[SPARSE_TERMS];
    bundle_row<Real, Lanes> *y;
};

// The threads of the rows that come in groups, with a warp for each copy of a slice.
inline __host__ __device__ unsigned grouped_threads(const packed_rows &m) {
    return static_cast<unsigned>((m.groups + WARP - 1) / WARP * WARP * m.copies);
}

inline __host__ __device__ unsigned sliced_threads(const packed_rows &m, int64_t rows) {
    return grouped_threads(m) +
           static_cast<unsigned>((rows - m.groups * m.copies + WARP - 1) / WARP * WARP);
}

// Each returns the row whose product this thread has, or -1.
template <class Real, int Lanes>
__device__ int64_t multiply_sliced(const packed_rows &m, const bundle_row<Real, Lanes> *x,
                                   bundle_row<Real, Lanes> &product) {
    const unsigned lane = thread_number() % WARP, warp = thread_number() / WARP,
                   copies = static_cast<unsigned>(m.copies), grouped = grouped_threads(m) / WARP;
    const unsigned number = warp < grouped ? warp / copies : warp - grouped + grouped / copies;
    const int64_t copy = warp < grouped ? warp % copies : 0,
                  place = static_cast<int64_t>(number) * WARP + lane;
    const packed_slice slice = m.slices[number];
    const Real *values = static_cast<const Real *>(m.values) + slice.value;
    const uint16_t *columns = m.columns + slice.column;
    for (int64_t j = slice.slot, end = m.slices[number + 1].slot; j < end; j++) {
        const packed_slot slot = m.slots[j];
        const int own = place_among(slot.lanes, lane), size = count_bits(slot.lanes);
        const bool is_run = j < slice.slot + slice.runs;
        if (slot.lanes >> lane & 1)
            product.add(values[own],
                        x[copy + (is_run ? slot.head + static_cast<int>(lane)
                                         : listed_column(slot.head, columns, size, own))]);
        values += size;
        columns += is_run ? 0 : listed_room(slot.head, size);
    }
    if (warp < grouped)
        return place < m.groups ? place * copies + copy : -1;
    return slice.long_rows >> lane & 1 ? -1
                                       : m.groups * copies + (thread_number() - grouped * WARP);
}

template <class Real, int Lanes>
__device__ int64_t multiply_long(const packed_rows &m, const long_row r,
                                 const bundle_row<Real, Lanes> *x,
                                 bundle_row<Real, Lanes> &product) {
    for (int j = static_cast<int>(thread_number() % WARP); j < r.length; j += WARP)
        product.add(
            static_cast<const Real *>(m.values)[r.value + j],
            x[r.is_run ? r.head + j : listed_column(r.head, m.columns + r.column, r.length, j)]);
    bool has_sum = false;
#pragma unroll
    for (int l = 0; l < Lanes; l++)
        has_sum = warp_sum(product.lane[l]);
    return has_sum ? r.row : -1;
}

template <class Real, int Lanes>
__global__ void sparse_rows(int64_t threads, int64_t rows, packed_rows m,
                            typed_step<Real, Lanes> s) {
    int64_t row = thread_number();
    if (row >= threads)
        return;
    bundle_row<Real, Lanes> sum = {};
    if (m.slices) {
        bundle_row<Real, Lanes> product = {};
        const unsigned sliced = sliced_threads(m, rows);
        row = row < sliced
                  ? multiply_sliced(m, s.x.data, product)
                  : multiply_long(m, m.long_rows[(row - sliced) / WARP], s.x.data, product);
        s.x.add(sum, product);
    }
    if (row < 0 || row >= rows)
        return;
#pragma unroll
    for (const auto &term : s.terms)
        if (term.data)
            term.add(sum, term.data[row]);
    s.y[row] = sum;
}

#if HOST_CODE
template <class Real, int Lanes> typed_term<Real, Lanes> typed(const sparse_term &term) {
    typed_term<Real, Lanes> t = {static_cast<const bundle_row<Real, Lanes> *>(term.data), {}, {}};
    for (int l = 0; l < Lanes; l++) {
        t.direct[l] = static_cast<Real>(term.weight.direct[l]);
        t.cross[l] = static_cast<Real>(term.weight.cross[l]);
    }
    return t;
}

template <class Real, int Lanes>
cudaError_t launch_lanes(launch_queue *queue, const sparse_step &s) {
    typed_step<Real, Lanes> step = {
        typed<Real, Lanes>(s.x), {}, static_cast<bundle_row<Real, Lanes> *>(s.y)};
    for (int t = 0; t < SPARSE_TERMS && s.terms[t].data; t++)
        step.terms[t] = typed<Real, Lanes>(s.terms[t]);
    const packed_rows m = s.matrix ? *static_cast<const packed_rows *>(s.matrix) : packed_rows{};
    return for_each_row(queue, sparse_rows<Real, Lanes>,
                        sliced_threads(m, s.rows) + m.long_count * WARP, s.rows, m, step);
}

template <class Real> cudaError_t launch_precision(launch_queue *queue, const sparse_step &s) {
    return s.lanes == 1   ? launch_lanes<Real, 1>(queue, s)
           : s.lanes == 2 ? launch_lanes<Real, 2>(queue, s)
                          : launch_lanes<Real, BUNDLE_LANES>(queue, s);
}
#endif

} // namespace

#if HOST_CODE
cudaError_t kernel_sparse_step(launch_queue *queue, const sparse_step *step) {
    return step->single ? launch_precision<float>(queue, *step)
                        : launch_precision<double>(queue, *step);
}
#endif
