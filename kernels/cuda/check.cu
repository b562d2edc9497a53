// Eigenvectors on their way to the caller's coordinates, and their check there. Each pass is a
// reduction in three stages: enough threads to fill a GPU stride over the rows, fewer threads
// gather what those leave, and the host adds up the rest.
#include <cfloat>
#include <cmath>

#include "cuda/rows.cuh"

namespace {

__device__ double square(complex_number z) {
    return z.re * z.re + z.im * z.im;
}

__device__ complex_number row_times(const csr_view &m, int64_t i, const double *x) {
    complex_number sum{0, 0};
    walk_row(m, i, [&](int64_t j, complex_number a) { sum = sum + a * entry(x, j); });
    return sum;
}

__device__ void find_peak(const check_operands &o, int64_t i, tally &t) {
    const double size = square(entry(o.x, i));
    const double level =
        0.5 * log(size) + (o.log_scale ? o.log_scale[o.order ? o.order[i] : i] : 0);
    if (size > 0 && level > t.largest)
        t = {0, 0, level, i};
}

__device__ void scatter(const check_operands &o, int64_t i, tally &t) {
    const int64_t row = o.order ? o.order[i] : i;
    complex_number z = entry(o.x, i);
    const complex_number peak = entry(o.x, o.peak);
    if (square(z) > 0)
        z = z * complex_number{peak.re, -peak.im} * (1 / sqrt(square(peak))) *
            exp((o.log_scale ? o.log_scale[row] : 0) - o.level);
    complex_number{z.re, i == o.peak ? 0 : z.im}.store(o.y + 2 * row, 1);
    t.sum += square(z);
}

__device__ void conjugate(const check_operands &o, int64_t i, tally & /*t*/) {
    complex_number{o.x[2 * i], -o.x[2 * i + 1]}.store(o.y + 2 * i, 1);
}

__device__ void measure(const check_operands &o, int64_t i, tally &t) {
    const complex_number bx = o.b.offsets ? row_times(o.b, i, o.x) : entry(o.x, i);
    t.sum += square((row_times(o.a, i, o.x) - complex_number::load(o.value, 1) * bx) * o.units[0]);
    t.other += square(bx * o.units[1]);
}

__device__ void make_positive(const check_operands &o, int64_t i, tally &t) {
    o.y[i] = pow(fmax(fabs(o.x[2 * i]), DBL_MIN / DBL_EPSILON), o.power);
    t.largest = fmax(t.largest, -o.x[2 * i]);
}

// As in perron_bound_holds, from the real vector x into y.
__device__ void raise_entry(const check_operands &o, int64_t i, tally &t) {
    double product = 0, diagonal = 0;
    walk_row(o.a, i, [&](int64_t j, complex_number a) {
        product += a.re * o.x[j];
        diagonal += j == i ? a.re : 0;
    });
    const double excess = o.sign * product - o.value[0] * o.x[i];
    const double stiffness = o.value[0] - o.sign * diagonal;
    const bool fails = !(excess <= o.slack * o.x[i]);
    t.sum += fails;
    o.y[i] = o.x[i] + (fails && stiffness > 0 ? excess / stiffness : 0);
}

template <void (*visit)(const check_operands &, int64_t, tally &)>
__global__ void __launch_bounds__(BLOCK) reduce(int64_t n, check_operands o, tally *tallies) {
    tally t = {0, 0, -DBL_MAX, 0};
    for (int64_t i = thread_number(); i < n; i += ROW_TALLIES)
        visit(o, i, t);
    tallies[thread_number()] = t;
}

// Thread t alone writes tally t, and reads only those that are a multiple of TALLIES further on.
__global__ void gather(int64_t count, tally *tallies) {
    tally t = tallies[thread_number()];
    for (int64_t i = thread_number() + TALLIES; i < count; i += TALLIES)
        tally_add(&t, &tallies[i]);
    tallies[thread_number()] = t;
}

} // namespace

#if HOST_CODE
cudaError_t kernel_check(cudaStream_t stream, check_pass pass, int64_t n,
                         const check_operands *operands, tally *tallies) {
    void (*const kernels[])(int64_t, check_operands, tally *) = {
        reduce<find_peak>, reduce<scatter>,       reduce<conjugate>,
        reduce<measure>,   reduce<make_positive>, reduce<raise_entry>};
    launch_queue queue = {stream, nullptr};
    const int64_t count = n < ROW_TALLIES ? n : int64_t{ROW_TALLIES};
    const cudaError_t code =
        launch(kernels[pass], blocks_for(count), BLOCK, &queue, n, *operands, tallies);
    if (code != cudaSuccess || count <= TALLIES)
        return code;
    return launch(gather, blocks_for(TALLIES), BLOCK, &queue, count, tallies);
}
#endif
