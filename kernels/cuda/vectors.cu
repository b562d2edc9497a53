// The kernels around the fused step, with one thread for each row.
#include "base/random.h"
#include "cuda/rows.cuh"

namespace {

template <bool Complex> __global__ void update(int64_t n, update_operands o, filter_step step) {
    using Number = number<double, Complex>;
    const int64_t row = thread_number(), i = row * o.t.step, im = o.t.imaginary;
    if (row >= n)
        return;
    const Number product = Number::load(o.a_t + i, im) * o.unit -
                           Number::load(step.shift, 1) * Number::load(o.b_t + i, im);
    const Number force =
        product * (o.factors ? o.factors[row] : 1) + Number::load(o.source + i, im);
    const Number t = Number::load(static_cast<const double *>(o.t.data) + i, im);
    next_iterate(Number::load(step.gain, 1), Number::load(step.momentum, 1), t,
                 Number::load(o.other + i, im), force)
        .store(o.other + i, im);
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

__global__ void multiply_rows(int64_t n, csr_view m, const double *x, double *y) {
    const int64_t i = thread_number();
    if (i >= n)
        return;
    complex_number sum = {0, 0};
    walk_row(m, i, [&](int64_t j, complex_number a) { sum = sum + a * entry(x, j, m.planes); });
    y[m.planes * i] = sum.re;
    if (m.planes == 2)
        y[2 * i + 1] = sum.im;
}

} // namespace

#if HOST_CODE
cudaError_t kernel_fill(cudaStream_t stream, int64_t count, double *x, double mean, double spread,
                        uint64_t seed) {
    return for_each_row(stream, fill, count, x, mean, spread, seed);
}

cudaError_t kernel_load(cudaStream_t stream, int64_t n, vector_view from, const double *factors,
                        double scale, vector_view to, bool single) {
    auto kernel = single ? convert<double, float> : convert<double, double>;
    return for_each_row(stream, kernel, n, from, factors, scale, to);
}

cudaError_t kernel_store(cudaStream_t stream, int64_t n, vector_view from, bool single,
                         vector_view to) {
    auto kernel = single ? convert<float, double> : convert<double, double>;
    return for_each_row(stream, kernel, n, from, nullptr, 1.0, to);
}

cudaError_t kernel_transfer(launch_queue *queue, int64_t n, lane_view from, double scale,
                            lane_view to) {
    auto view = [](lane_view v) {
        return vector_view{static_cast<char *>(v.data) +
                               v.lane * (v.single ? sizeof(float) : sizeof(double)),
                           v.lanes, 0};
    };
    auto kernel = from.single ? (to.single ? convert<float, float> : convert<float, double>)
                              : (to.single ? convert<double, float> : convert<double, double>);
    return for_each_row(queue, kernel, n, view(from), nullptr, scale, view(to));
}

cudaError_t kernel_update(cudaStream_t stream, int64_t n, const update_operands *operands,
                          const filter_step *step) {
    auto kernel = operands->t.imaginary ? update<true> : update<false>;
    return for_each_row(stream, kernel, n, *operands, *step);
}

cudaError_t kernel_product(cudaStream_t stream, int64_t n, const csr_view *m, const double *x,
                           double *y) {
    return for_each_row(stream, multiply_rows, n, *m, x, y);
}
#endif
