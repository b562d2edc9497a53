// The sparse step, with one thread for each row and all its lanes.
#include "cuda/common.cuh"

namespace {

template <class Real, int Lanes>
struct alignas(sizeof(Real) * Lanes > 16 ? 16 : sizeof(Real) * Lanes) bundle_row {
    Real lane[Lanes];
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

template <class Real, int Lanes>
__global__ void sparse_rows(int64_t rows, sliced_rows m, typed_step<Real, Lanes> s) {
    const int64_t row = thread_number();
    if (row >= rows)
        return;
    bundle_row<Real, Lanes> sum = {};
    if (m.starts) {
        bundle_row<Real, Lanes> product = {};
        const int64_t end = m.starts[row / SLICE_ROWS + 1];
        for (int64_t p = m.starts[row / SLICE_ROWS] + row % SLICE_ROWS; p < end; p += SLICE_ROWS) {
            const Real value = static_cast<const Real *>(m.values)[p];
            const bundle_row<Real, Lanes> x = s.x.data[m.columns[p]];
#pragma unroll
            for (int l = 0; l < Lanes; l++)
                product.lane[l] += value * x.lane[l];
        }
        s.x.add(sum, product);
    }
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
cudaError_t launch_lanes(cudaStream_t stream, const sparse_step &s) {
    typed_step<Real, Lanes> step = {
        typed<Real, Lanes>(s.x), {}, static_cast<bundle_row<Real, Lanes> *>(s.y)};
    for (int t = 0; t < SPARSE_TERMS && s.terms[t].data; t++)
        step.terms[t] = typed<Real, Lanes>(s.terms[t]);
    const sliced_rows matrix =
        s.matrix ? *static_cast<const sliced_rows *>(s.matrix) : sliced_rows{};
    return for_each_row(stream, sparse_rows<Real, Lanes>, s.rows, matrix, step);
}

template <class Real> cudaError_t launch_precision(cudaStream_t stream, const sparse_step &s) {
    return s.lanes == 1   ? launch_lanes<Real, 1>(stream, s)
           : s.lanes == 2 ? launch_lanes<Real, 2>(stream, s)
                          : launch_lanes<Real, BUNDLE_LANES>(stream, s);
}
#endif

} // namespace

#if HOST_CODE
cudaError_t kernel_sparse_step(cudaStream_t stream, const sparse_step *step) {
    return step->single ? launch_precision<float>(stream, *step)
                        : launch_precision<double>(stream, *step);
}
#endif
