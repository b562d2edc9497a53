// Products of a tall basis with a few columns. GEMM pads so few to its tile, which costs more FP64
// arithmetic than reading the basis does, and GEMV reads it once for each.
#include "cuda/common.cuh"

namespace {

constexpr int GROUP = 4; // columns of X that a warp projects onto

inline __host__ __device__ int groups_of(int count, int size) {
    return (count + size - 1) / size;
}

// A warp has a share of the rows, a group of X and Wide columns of Y. The warps of one share are
// neighbours, so the cache serves all but the first with what they have in common. A group that is
// short repeats its last column.
template <bool Complex, int Wide>
__global__ void project_tall(int64_t threads, tall_operands o, int64_t shares, double *partial) {
    using Number = number<double, Complex>;
    constexpr int PLANES = Complex ? 2 : 1;
    if (thread_number() >= threads)
        return;
    const int warp = static_cast<int>(thread_number() / WARP), across = groups_of(o.x_count, GROUP),
              groups = across * groups_of(o.y_count, Wide), share = warp / groups;
    const int first_x = warp % groups % across * GROUP, first_y = warp % groups / across * Wide;
    Number sums[GROUP][Wide] = {};
    for (int64_t row = share * WARP + thread_number() % WARP; row < o.rows; row += shares * WARP) {
        Number y[Wide];
#pragma unroll
        for (int j = 0; j < Wide; j++)
            y[j] =
                Number::load(o.y + least(first_y + j, o.y_count - 1) * o.y_pitch + row * PLANES, 1);
#pragma unroll
        for (int i = 0; i < GROUP; i++) {
            const Number x =
                Number::load(o.x + least(first_x + i, o.x_count - 1) * o.x_pitch + row * PLANES, 1);
#pragma unroll
            for (int j = 0; j < Wide; j++)
                sums[i][j] = sums[i][j] + Number{x.re, -x.im} * y[j];
        }
    }
#pragma unroll
    for (int at = 0; at < GROUP * Wide * PLANES; at++) {
        const int part = at % PLANES, i = at / PLANES % GROUP, j = at / PLANES / GROUP;
        double sum = part ? sums[i][j].im : sums[i][j].re;
        const int64_t place =
            (static_cast<int64_t>(first_y + j) * o.x_count + first_x + i) * PLANES + part;
        if (warp_sum(sum) && first_x + i < o.x_count && first_y + j < o.y_count)
            partial[place * shares + share] = sum;
    }
}

__global__ void add_shares(int64_t threads, int64_t shares, const double *partial, double *c) {
    const int64_t place = thread_number() / WARP;
    double sum = 0;
    if (thread_number() >= threads)
        return;
    for (int64_t share = thread_number() % WARP; share < shares; share += WARP)
        sum += partial[place * shares + share];
    if (warp_sum(sum))
        c[place] = sum;
}

// A thread has one row of Wide columns of Y. Neighbouring blocks have the same rows.
template <bool Complex, int Wide>
__global__ void combine_tall(tall_operands o, const double *c, double beta) {
    using Number = number<double, Complex>;
    constexpr int PLANES = Complex ? 2 : 1;
    const int groups = groups_of(o.y_count, Wide),
              first = static_cast<int>(blockIdx.x % groups) * Wide;
    const int64_t row = static_cast<int64_t>(blockIdx.x / groups) * BLOCK + threadIdx.x;
    if (row >= o.rows)
        return;
    Number sums[Wide] = {};
#pragma unroll 4
    for (int i = 0; i < o.x_count; i++) {
        const Number x = Number::load(o.x + i * o.x_pitch + row * PLANES, 1);
#pragma unroll
        for (int j = 0; j < Wide; j++)
            sums[j] =
                sums[j] +
                x * Number::load(c + (least(first + j, o.y_count - 1) * o.x_count + i) * PLANES, 1);
    }
#pragma unroll
    for (int j = 0; j < Wide; j++) {
        double *y = o.y + (first + j) * o.y_pitch + row * PLANES;
        if (first + j < o.y_count)
            (beta == 0 ? sums[j] : sums[j] + Number::load(y, 1) * beta).store(y, 1);
    }
}

#if HOST_CODE
int width_for(const tall_operands &o) {
    return o.planes == 1 && o.y_count > 2 ? 4 : 2;
}
#endif

} // namespace

#if HOST_CODE
cudaError_t kernel_project_tall(cudaStream_t stream, const tall_operands *o, double *partial,
                                double *c) {
    const int64_t shares = tall_shares(o->rows);
    const int64_t warps =
        shares * groups_of(o->x_count, GROUP) * groups_of(o->y_count, width_for(*o));
    auto kernel = o->planes == 2       ? project_tall<true, 2>
                  : width_for(*o) == 2 ? project_tall<false, 2>
                                       : project_tall<false, 4>;
    const cudaError_t code = for_each_row(stream, kernel, warps * WARP, *o, shares, partial);
    return code == cudaSuccess
               ? for_each_row(stream, add_shares,
                              static_cast<int64_t>(WARP) * o->x_count * o->y_count * o->planes,
                              shares, partial, c)
               : code;
}

cudaError_t kernel_combine_tall(cudaStream_t stream, const tall_operands *o, const double *c,
                                double beta) {
    launch_queue queue = {stream, nullptr};
    auto kernel = o->planes == 2       ? combine_tall<true, 2>
                  : width_for(*o) == 2 ? combine_tall<false, 2>
                                       : combine_tall<false, 4>;
    return launch(kernel, blocks_for(o->rows) * groups_of(o->y_count, width_for(*o)), BLOCK, &queue,
                  *o, c, beta);
}
#endif
