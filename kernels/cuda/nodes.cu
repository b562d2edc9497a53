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

// `lane` is the node's place in its slice, whose blocks have room for `height` rows.
template <int Height, int Width>
__device__ void add_blocks(const packed_nodes &m, node_start from, const packed_slot *slots,
                           int count, unsigned lane, int height, const lane_row *x,
                           lane_row *sums) {
    const uint16_t *columns = m.columns + from.column;
    const float *values = m.values + from.value;
    for (int s = 0; s < count && slots[s].lanes >> lane & 1; s++) {
        const packed_slot slot = slots[s];
        const int own = place_among(slot.lanes, lane), size = count_bits(slot.lanes);
        const lane_row *entries = x + listed_column(slot.head, columns, size, own);
#pragma unroll
        for (int j = 0; j < Width; j++) {
            const lane_row entry = entries[j];
#pragma unroll
            for (int i = 0; i < Height; i++)
                sums[i].add(values[(j * Height + i) * size + own], entry);
        }
        columns += listed_room(slot.head, size);
        values += static_cast<int64_t>(height) * Width * size;
    }
}

// One thread has a whole node, which may then read its own unknowns in place. The threads begin
// with a slice.
template <int Height, int Width>
__global__ void multiply_nodes(int64_t count, int64_t first, packed_nodes m, const lane_row *x,
                               lane_row *y, int add) {
    const int64_t node = first / WARP * WARP + thread_number();
    if (node < first || thread_number() >= count)
        return;
    const node_layout layout = {static_cast<int>(m.width), m.wide, m.count};
    const node_slice slice = m.slices[node / WARP];
    const int height = node_height(layout, node / WARP * WARP);
    const unsigned lane = thread_number() % WARP;
    lane_row sums[Height];
    y += node_row(layout, node);
#pragma unroll
    for (int i = 0; i < Height; i++)
        sums[i] = add ? y[i] : lane_row{};
    const packed_slot *slots = m.slots + slice.slot;
    add_blocks<Height, Width>(m, slice.wide, slots, slice.wide_slots, lane, height, x, sums);
    add_blocks<Height, 1>(m, slice.narrow, slots + slice.wide_slots, slice.narrow_slots, lane,
                          height, x, sums);
#pragma unroll
    for (int i = 0; i < Height; i++)
        y[i] = sums[i];
}

inline __device__ void add_bundle(lane_row &sum, const lane_factor &factor, lane_row x) {
#pragma unroll
    for (int l = 0; l < BUNDLE_LANES; l++)
        sum.lane[l] += factor.direct[l] * x.lane[l] + factor.cross[l] * x.lane[l ^ 1];
}

__global__ void combine_lanes(int64_t rows, bundle_sum s) {
    const int64_t row = thread_number();
    if (row >= rows)
        return;
    lane_row sum = {};
#pragma unroll
    for (int j = 0; j < MOST_BUNDLES; j++) // unrolled, so that the factors stay parameters
        if (j < s.x.count)
            add_bundle(sum, s.factors[j],
                       reinterpret_cast<const lane_row *>(s.x.data)[j * rows + row]);
    reinterpret_cast<lane_row *>(s.y)[row] = sum;
}

// The kernels of a second pass have a `guard`, and do nothing unless the first asked for them.
inline __device__ bool is_needless(const lane_arnoldi *guard) {
    return guard && !any_lane_repeats(guard);
}

// Neighbouring blocks have the same rows, so the last two bundles come from the cache.
__global__ void project_shares(int64_t /*threads*/, const lane_row *all, int64_t rows, int count,
                               lane_factor *shares, const lane_arnoldi *guard) {
    const int64_t bundle = blockIdx.x % count, share = blockIdx.x / count * BLOCK + threadIdx.x;
    if (is_needless(guard))
        return;
    lane_factor sums[2] = {};
    for (int64_t row = share; row < rows; row += LANE_SHARES) {
        const lane_row a = all[bundle * rows + row];
#pragma unroll
        for (int k = 0; k < 2; k++) {
            const lane_row b = all[(count > k ? count - 1 - k : 0) * rows + row];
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

// A warp for each product.
__global__ void gather_shares(int64_t threads, const lane_factor *shares, lane_weight *products,
                              const lane_arnoldi *guard) {
    const int64_t t = thread_number();
    if (t >= threads || is_needless(guard))
        return;
    lane_factor sum = {};
#pragma unroll 4
    for (int64_t i = t % WARP; i < LANE_SHARES; i += WARP) {
        const lane_factor share = shares[t / WARP * LANE_SHARES + i];
#pragma unroll
        for (int l = 0; l < BUNDLE_LANES; l++) {
            sum.direct[l] += share.direct[l];
            sum.cross[l] += share.cross[l];
        }
    }
#pragma unroll
    for (int l = 0; l < BUNDLE_LANES; l++) {
        double direct = sum.direct[l], cross = sum.cross[l];
        if (warp_sum(direct))
            products[t / WARP].direct[l] = direct;
        if (warp_sum(cross))
            products[t / WARP].cross[l] = cross;
    }
}

__global__ void plan_pass(int64_t lanes, lane_widths widths, int j, lane_arnoldi *state,
                          const lane_arnoldi *guard) {
    const int l = static_cast<int>(thread_number());
    if (l >= lanes || is_needless(guard))
        return;
    const int width = l == 0   ? widths.of[0]
                      : l == 1 ? widths.of[1]
                      : l == 2 ? widths.of[2]
                               : widths.of[3];
    if (width > 0)
        plan_lane_pass(state, l, width, j, !guard);
    else if (!guard)
        state->repeats[l] = false;
}

__global__ void apply_pass(int64_t rows, lane_row *all, int j, const lane_arnoldi *state,
                           const lane_arnoldi *guard) {
    const int64_t row = thread_number();
    if (row >= rows || is_needless(guard))
        return;
    lane_row sum = {};
#pragma unroll 4
    for (int i = 0; i <= j; i++)
        add_bundle(sum, state->factors[i], all[i * rows + row]);
    all[j * rows + row] = sum;
}

#if HOST_CODE
template <int Height, int Width>
cudaError_t launch_nodes(launch_queue *queue, const node_step &s, int64_t first, int64_t last) {
    first = first > s.first ? first : s.first;
    last = last < s.last ? last : s.last;
    return first < last
               ? for_each_row(queue, multiply_nodes<Height, Width>, last - first / WARP * WARP,
                              first, *static_cast<const packed_nodes *>(s.matrix),
                              reinterpret_cast<const lane_row *>(s.x),
                              reinterpret_cast<lane_row *>(s.y), s.add)
               : cudaSuccess;
}

template <int Width> cudaError_t launch_width(launch_queue *queue, const node_step &s) {
    const packed_nodes &m = *static_cast<const packed_nodes *>(s.matrix);
    const cudaError_t code = launch_nodes<Width, Width>(queue, s, 0, m.wide);
    return code == cudaSuccess ? launch_nodes<1, Width>(queue, s, m.wide, m.count) : code;
}

cudaError_t project(launch_queue *queue, bundle_set x, lane_factor *shares, lane_weight *products,
                    const lane_arnoldi *guard) {
    const int64_t count = x.count;
    const cudaError_t code =
        for_each_row(queue, project_shares, count * LANE_SHARES,
                     reinterpret_cast<const lane_row *>(x.data), x.rows, x.count, shares, guard);
    return code == cudaSuccess
               ? for_each_row(queue, gather_shares, 2 * count * WARP, shares, products, guard)
               : code;
}
#endif

} // namespace

#if HOST_CODE
cudaError_t kernel_multiply_nodes(launch_queue *queue, const node_step *step) {
    const int64_t width = static_cast<const packed_nodes *>(step->matrix)->width;
    return (width == 1   ? launch_width<1>
            : width == 2 ? launch_width<2>
            : width == 3 ? launch_width<3>
                         : launch_width<WIDEST_NODE>)(queue, *step);
}

cudaError_t kernel_combine_lanes(cudaStream_t stream, const bundle_sum *sum) {
    return for_each_row(stream, combine_lanes, sum->x.rows, *sum);
}

cudaError_t kernel_project_lanes(cudaStream_t stream, bundle_set x, lane_factor *shares,
                                 lane_weight *products) {
    launch_queue queue = {stream, nullptr};
    return project(&queue, x, shares, products, nullptr);
}

cudaError_t kernel_orthonormalize_lanes(launch_queue *queue, bundle_set x, lane_widths widths,
                                        lane_factor *shares, lane_arnoldi *state) {
    auto *all = reinterpret_cast<lane_row *>(const_cast<float *>(x.data));
    cudaError_t code = cudaSuccess;
    for (int pass = 0; pass < 2 && code == cudaSuccess; pass++) {
        const lane_arnoldi *guard = pass ? state : nullptr;
        code = project(queue, x, shares, state->products[0], guard);
        if (code == cudaSuccess)
            code = for_each_row(queue, plan_pass, BUNDLE_LANES, widths, x.count - 1, state, guard);
        if (code == cudaSuccess)
            code = for_each_row(queue, apply_pass, x.rows, all, x.count - 1, state, guard);
    }
    return code;
}
#endif
