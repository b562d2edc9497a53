// One thread per row. A warp is a slice, so its loads of values, of indices and (by diagonals) of
// the iterate are each one contiguous run. No kernel needs shared memory, a barrier or an atomic.
#include "cuda/kernels.h"

#ifdef __CUDACC__
#include "cuda/launch.cuh"
#else
#include "host_launch.hpp"
#endif

#include "base/random.h"

namespace {

constexpr unsigned BLOCK = 256;

unsigned blocks_for(int64_t count) {
    return static_cast<unsigned>((count + BLOCK - 1) / BLOCK);
}
__device__ int64_t thread_number() {
    return static_cast<int64_t>(blockIdx.x) * BLOCK + threadIdx.x;
}

// A complex number whose imaginary part the compiler drops when Complex is false.
template <class Real, bool Complex> struct number {
    Real re, im;

    __device__ static number load(const Real *at, int64_t imaginary) {
        return {at[0], Complex ? at[imaginary] : Real(0)};
    }
    __device__ void store(Real *at, int64_t imaginary) const {
        at[0] = re;
        if constexpr (Complex)
            at[imaginary] = im;
    }
    __device__ number operator+(number z) const { return {re + z.re, im + z.im}; }
    __device__ number operator-(number z) const { return {re - z.re, im - z.im}; }
    __device__ number operator*(Real x) const { return {re * x, im * x}; }
    __device__ number operator*(number z) const {
        if constexpr (Complex)
            return {re * z.re - im * z.im, re * z.im + im * z.re};
        return {re * z.re, 0};
    }
};

// The correction is added to t last, so that rounding the coefficients cannot shift the spectrum.
template <class Number, class Real>
__device__ Number next_iterate(const Real *step, Number t, Number previous, Number force) {
    return t + (Number::load(step, 1) * force + Number::load(step + 2, 1) * (t - previous));
}

template <class Real, bool Complex, bool ComplexMatrix>
__device__ number<Real, Complex> row_product(const slice_view &m, int64_t row,
                                             const Real *__restrict__ t, int64_t stride) {
    using Number = number<Real, Complex>;
    const int lane = static_cast<int>(row % SLICE_ROWS);
    const slice s = m.slices[row / SLICE_ROWS];
    const Real *values = static_cast<const Real *>(m.values) + s.values + lane;
    const bool ell = s.kind == SLICE_ELL;
    const int32_t *indices = m.indices + s.indices + (ell ? lane : 0);
    t += ell ? row - lane : row;
    Number sum{0, 0};
#pragma unroll 4
    for (int j = 0; j < s.width; j++) {
        const Number x = Number::load(t + *indices, stride);
        if constexpr (ComplexMatrix)
            sum = sum + Number::load(values, SLICE_ROWS) * x;
        else
            sum = sum + x * *values;
        values += ComplexMatrix ? 2 * SLICE_ROWS : SLICE_ROWS;
        indices += ell ? SLICE_ROWS : 1;
    }
    return sum;
}

template <class Real, bool Complex, bool ComplexMatrix>
__global__ void __launch_bounds__(BLOCK)
    fused_step(int64_t rows, slice_view a, slice_view b, const Real *__restrict__ t,
               Real *__restrict__ other, const Real *__restrict__ source, int64_t stride,
               const Real *__restrict__ coefficients, const int *__restrict__ cursor, int offset) {
    using Number = number<Real, Complex>;
    const int64_t i = thread_number();
    if (i >= rows)
        return;
    const Real *step = coefficients + static_cast<int64_t>(6) * (*cursor + offset);
    const Number own = Number::load(t + i, stride), previous = Number::load(other + i, stride);
    const Number b_t = b.slices ? row_product<Real, Complex, ComplexMatrix>(b, i, t, stride) : own;
    const Number force = row_product<Real, Complex, ComplexMatrix>(a, i, t, stride) -
                         Number::load(step + 4, 1) * b_t + Number::load(source + i, stride);
    next_iterate(step, own, previous, force).store(other + i, stride);
}

template <bool Complex> __global__ void update(int64_t n, update_operands o, filter_step step) {
    using Number = number<double, Complex>;
    const int64_t row = thread_number(), i = row * o.t.step, im = o.t.imaginary;
    if (row >= n)
        return;
    const double scalars[] = {step.gain[0], step.gain[1], step.momentum[0], step.momentum[1]};
    const Number product = Number::load(o.a_t + i, im) * o.unit -
                           Number::load(step.shift, 1) * Number::load(o.b_t + i, im);
    const Number force =
        product * (o.factors ? o.factors[row] : 1) + Number::load(o.source + i, im);
    const Number t = Number::load(static_cast<const double *>(o.t.data) + i, im);
    next_iterate(scalars, t, Number::load(o.other + i, im), force).store(o.other + i, im);
}

template <class From, class To>
__global__ void convert(int64_t n, vector_view from, const double *factors, double scale,
                        vector_view to) {
    const int64_t i = thread_number();
    if (i >= n)
        return;
    const From *in = static_cast<const From *>(from.data) + i * from.step;
    To *out = static_cast<To *>(to.data) + i * to.step;
    scale *= factors ? factors[i] : 1;
    out[0] = static_cast<To>(scale * in[0]);
    if (to.imaginary)
        out[to.imaginary] = static_cast<To>(scale * in[from.imaginary]);
}

__global__ void fill(int64_t count, double *x, double mean, double spread, uint64_t seed) {
    const int64_t i = thread_number();
    if (i < count)
        x[i] = mean + spread * random_uniform(seed, static_cast<uint64_t>(i));
}

__global__ void advance(int *cursor, int by) {
    *cursor += by;
}

template <class Real>
cudaError_t launch_fused(cudaStream_t stream, int64_t slices, const filter_operands &o,
                         const void *coefficients, const int *cursor, int offset) {
    auto kernel = o.planes == 1     ? fused_step<Real, false, false>
                  : o.a.planes == 1 ? fused_step<Real, true, false>
                                    : fused_step<Real, true, true>;
    const int64_t rows = slices * SLICE_ROWS;
    return launch(kernel, blocks_for(rows), BLOCK, stream, rows, o.a, o.b,
                  static_cast<const Real *>(o.iterate[offset % 2]),
                  static_cast<Real *>(o.iterate[1 - offset % 2]),
                  static_cast<const Real *>(o.source), o.stride,
                  static_cast<const Real *>(coefficients), cursor, offset);
}

} // namespace

cudaError_t kernel_fill(cudaStream_t stream, int64_t count, double *x, double mean, double spread,
                        uint64_t seed) {
    return launch(fill, blocks_for(count), BLOCK, stream, count, x, mean, spread, seed);
}

cudaError_t kernel_load(cudaStream_t stream, int64_t n, vector_view from, const double *factors,
                        double scale, vector_view to, bool single) {
    auto kernel = single ? convert<double, float> : convert<double, double>;
    return launch(kernel, blocks_for(n), BLOCK, stream, n, from, factors, scale, to);
}

cudaError_t kernel_store(cudaStream_t stream, int64_t n, vector_view from, bool single,
                         vector_view to) {
    auto kernel = single ? convert<float, double> : convert<double, double>;
    return launch(kernel, blocks_for(n), BLOCK, stream, n, from, nullptr, 1.0, to);
}

cudaError_t kernel_fused_step(cudaStream_t stream, int64_t slices, const filter_operands *operands,
                              bool single, const void *coefficients, const int *cursor,
                              int offset) {
    auto launcher = single ? launch_fused<float> : launch_fused<double>;
    return launcher(stream, slices, *operands, coefficients, cursor, offset);
}

cudaError_t kernel_advance(cudaStream_t stream, int *cursor, int by) {
    return launch(advance, 1, 1, stream, cursor, by);
}

cudaError_t kernel_update(cudaStream_t stream, int64_t n, const update_operands *operands,
                          const filter_step *step) {
    auto kernel = operands->t.imaginary ? update<true> : update<false>;
    return launch(kernel, blocks_for(n), BLOCK, stream, n, *operands, *step);
}
