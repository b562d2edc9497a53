// The operations of a preconditioned step.
#include "cuda/common.cuh"

namespace {

struct alignas(16) lane_row {
    float lane[BUNDLE_LANES];

    __device__ void add(float weight, lane_row x) {
#pragma unroll
        for (int l = 0; l < BUNDLE_LANES; l++)
            lane[l] += weight * x.lane[l];
    }
};

// `lane` is the node's place in its slice.
template <int Height, int Width>
__device__ void add_blocks(const sliced_nodes &m, node_start from, int lane, int count,
                           const lane_row *x, lane_row *sums) {
    const int32_t *at = m.columns + from.column + lane;
    const float *values = m.values + from.value + lane;
    for (int block = 0; block < count; block++, at += SLICE_ROWS) {
        const lane_row *entries = x + *at;
#pragma unroll
        for (int j = 0; j < Width; j++) {
            const lane_row entry = entries[j];
#pragma unroll
            for (int i = 0; i < Height; i++, values += SLICE_ROWS)
                sums[i].add(*values, entry);
        }
    }
}

// One thread has a whole node, which may then read its own unknowns in place.
template <int Height, int Width>
__global__ void multiply_nodes(int64_t count, sliced_nodes m, node_step s) {
    const int64_t node = s.first + thread_number();
    if (thread_number() >= count)
        return;
    const node_slice slice = m.starts[node / SLICE_ROWS];
    const node_counts blocks = m.counts[node];
    const int lane = static_cast<int>(node % SLICE_ROWS);
    const lane_row *x = reinterpret_cast<const lane_row *>(s.x);
    lane_row *y = reinterpret_cast<lane_row *>(s.y) + node_row(m.layout, node), sums[Height];
#pragma unroll
    for (int i = 0; i < Height; i++)
        sums[i] = s.add ? y[i] : lane_row{};
    add_blocks<Height, Width>(m, slice.wide, lane, blocks.wide, x, sums);
    add_blocks<Height, 1>(m, slice.narrow, lane, blocks.narrow, x, sums);
#pragma unroll
    for (int i = 0; i < Height; i++)
        y[i] = sums[i];
}

__global__ void combine_lanes(int64_t rows, bundle_sum s) {
    const int64_t row = thread_number();
    if (row >= rows)
        return;
    lane_row sum = {};
#pragma unroll
    for (int j = 0; j < MOST_BUNDLES; j++) { // unrolled, so that the factors stay parameters
        if (j >= s.x.count)
            continue;
        const lane_row x = reinterpret_cast<const lane_row *>(s.x.data)[j * rows + row];
#pragma unroll
        for (int l = 0; l < BUNDLE_LANES; l++)
            sum.lane[l] +=
                s.factors[j].direct[l] * x.lane[l] + s.factors[j].cross[l] * x.lane[l ^ 1];
    }
    reinterpret_cast<lane_row *>(s.y)[row] = sum;
}

__global__ void project_shares(int64_t threads, bundle_set x, lane_factor *shares) {
    const int64_t t = thread_number(), bundle = t / LANE_SHARES, share = t % LANE_SHARES;
    if (t >= threads)
        return;
    const lane_row *all = reinterpret_cast<const lane_row *>(x.data);
    lane_factor sums[2] = {};
    for (int64_t row = share; row < x.rows; row += LANE_SHARES) {
        const lane_row a = all[bundle * x.rows + row];
#pragma unroll
        for (int k = 0; k < 2; k++) {
            const lane_row b = all[(x.count > k ? x.count - 1 - k : 0) * x.rows + row];
#pragma unroll
            for (int l = 0; l < BUNDLE_LANES; l++) {
                sums[k].direct[l] += a.lane[l] * b.lane[l];
                sums[k].cross[l] += a.lane[l ^ 1] * b.lane[l];
            }
        }
    }
    shares[2 * bundle * LANE_SHARES + share] = sums[0];
    shares[(2 * bundle + 1) * LANE_SHARES + share] = sums[1];
}

__global__ void gather_shares(int64_t threads, const lane_factor *shares, lane_factor *sums) {
    const int64_t t = thread_number();
    if (t >= threads)
        return;
    lane_factor sum = {};
    for (int64_t i = t % LANE_SUMS; i < LANE_SHARES; i += LANE_SUMS) {
        const lane_factor share = shares[t / LANE_SUMS * LANE_SHARES + i];
#pragma unroll
        for (int l = 0; l < BUNDLE_LANES; l++) {
            sum.direct[l] += share.direct[l];
            sum.cross[l] += share.cross[l];
        }
    }
    sums[t] = sum;
}

#if HOST_CODE
template <int Height, int Width>
cudaError_t launch_nodes(cudaStream_t stream, node_step s, int64_t first, int64_t last) {
    s.first = first > s.first ? first : s.first;
    s.last = last < s.last ? last : s.last;
    return s.first < s.last ? for_each_row(stream, multiply_nodes<Height, Width>, s.last - s.first,
                                           *static_cast<const sliced_nodes *>(s.matrix), s)
                            : cudaSuccess;
}

template <int Width> cudaError_t launch_width(cudaStream_t stream, const node_step &s) {
    const node_layout layout = static_cast<const sliced_nodes *>(s.matrix)->layout;
    const cudaError_t code = launch_nodes<Width, Width>(stream, s, 0, layout.wide);
    return code == cudaSuccess ? launch_nodes<1, Width>(stream, s, layout.wide, layout.count)
                               : code;
}
#endif

} // namespace

#if HOST_CODE
cudaError_t kernel_multiply_nodes(cudaStream_t stream, const node_step *step) {
    const int width = static_cast<const sliced_nodes *>(step->matrix)->layout.width;
    return (width == 1   ? launch_width<1>
            : width == 2 ? launch_width<2>
            : width == 3 ? launch_width<3>
                         : launch_width<WIDEST_NODE>)(stream, *step);
}

cudaError_t kernel_combine_lanes(cudaStream_t stream, const bundle_sum *sum) {
    return for_each_row(stream, combine_lanes, sum->x.rows, *sum);
}

cudaError_t kernel_project_lanes(cudaStream_t stream, bundle_set x, lane_factor *room) {
    const int64_t count = x.count;
    lane_factor *shares = room + 2 * count * LANE_SUMS;
    const cudaError_t code = for_each_row(stream, project_shares, count * LANE_SHARES, x, shares);
    return code == cudaSuccess
               ? for_each_row(stream, gather_shares, 2 * count * LANE_SUMS, shares, room)
               : code;
}
#endif
