// The fused filter step. A thread has four numbers of each vector, which one 16-byte load fetches:
// four rows of one vector, or one row of a block of four. The slice's description and its indices
// are read once for all four, and the loads that wait for nothing are issued before any is used.
#include "cuda/common.cuh"

namespace {

constexpr int FOUR = 4;

template <class T> struct alignas(16) four {
    T at[FOUR];

    __device__ static four load(const T *from) { return *reinterpret_cast<const four *>(from); }
    __device__ void store(T *to) const { *reinterpret_cast<four *>(to) = *this; }
};

// NOLINTNEXTLINE(bugprone-macro-parentheses): r is declared there
#define EACH(r) _Pragma("unroll") for (int r = 0; (r) < FOUR; (r)++)

// Four consecutive rows of a vector whose planes are apart.
template <class Real, bool Complex, bool ComplexMatrix> struct row_group {
    using real = Real;
    using Number = number<Real, Complex>;
    static constexpr int ROWS = FOUR, PITCH = 1, MATRIX_PLANES = ComplexMatrix ? 2 : 1;
    static constexpr int STEP_SIZE = sizeof(filter_step) / sizeof(double);
    Number at[FOUR];

    __device__ static row_group load(const Real *from, int64_t stride) {
        const auto re = four<Real>::load(from);
        const auto im = Complex ? four<Real>::load(from + stride) : four<Real>{};
        row_group x;
        EACH (r)
            x.at[r] = {re.at[r], im.at[r]};
        return x;
    }

    __device__ void store(Real *to, int64_t stride) const {
        four<Real> re, im;
        EACH (r) {
            re.at[r] = at[r].re;
            im.at[r] = at[r].im;
        }
        re.store(to);
        if constexpr (Complex)
            im.store(to + stride);
    }

    // Adds one column of a slice; row r reads at place(t, r).
    template <class Place>
    __device__ void add(const Real *values, const Real *t, int64_t stride, Place place) {
        const auto re = four<Real>::load(values);
        const auto im = ComplexMatrix ? four<Real>::load(values + SLICE_ROWS) : four<Real>{};
        EACH (r) {
            const Number x = Number::load(place(t, r), stride);
            at[r] = at[r] + (ComplexMatrix ? Number{re.at[r], im.at[r]} * x : x * re.at[r]);
        }
    }

    __device__ void add_diagonal(const Real *values, const Real *t, int64_t stride) {
        add(values, t, stride, [](const Real *first, int r) { return first + r; });
    }

    __device__ void add_gathered(const Real *values, const Real *t, const int32_t *indices,
                                 int64_t stride) {
        const auto columns = four<int32_t>::load(indices);
        add(values, t, stride, [&](const Real *first, int r) { return first + columns.at[r]; });
    }

    __device__ static row_group next(const Real *step, const row_group &t,
                                     const row_group &previous, const row_group &force,
                                     const row_group &b_t) {
        const Number gain = Number::load(step, 1), momentum = Number::load(step + 2, 1),
                     shift = Number::load(step + 4, 1);
        row_group x;
        EACH (r)
            x.at[r] = next_iterate(gain, momentum, t.at[r], previous.at[r],
                                   force.at[r] - shift * b_t.at[r]);
        return x;
    }
};

// One row of a block; see block_step.
template <bool ComplexMatrix> struct lane_group {
    using real = float;
    static constexpr int ROWS = 1, PITCH = FOUR, MATRIX_PLANES = ComplexMatrix ? 2 : 1;
    static constexpr int STEP_SIZE = sizeof(block_step) / sizeof(float);
    four<float> lanes;

    __device__ static lane_group load(const float *from, int64_t /*stride*/) {
        return {four<float>::load(from)};
    }
    __device__ void store(float *to, int64_t /*stride*/) const { lanes.store(to); }

    __device__ void add_diagonal(const float *values, const float *t, int64_t /*stride*/) {
        const auto x = four<float>::load(t);
        const float re = values[0], im = ComplexMatrix ? values[SLICE_ROWS] : 0;
        EACH (l) {
            lanes.at[l] += re * x.at[l];
            if constexpr (ComplexMatrix)
                lanes.at[l] += (l % 2 ? im : -im) * x.at[l ^ 1];
        }
    }

    __device__ void add_gathered(const float *values, const float *t, const int32_t *indices,
                                 int64_t stride) {
        add_diagonal(values, t + static_cast<int64_t>(*indices) * FOUR, stride);
    }

    __device__ static four<float> times(const lane_scalar &c, const four<float> &x) {
        const auto direct = four<float>::load(c.direct), cross = four<float>::load(c.cross);
        four<float> y;
        EACH (l)
            y.at[l] = direct.at[l] * x.at[l] + cross.at[l] * x.at[l ^ 1];
        return y;
    }

    __device__ static lane_group next(const float *scalars, const lane_group &t,
                                      const lane_group &previous, const lane_group &force,
                                      const lane_group &b_t) {
        const block_step &step = *reinterpret_cast<const block_step *>(scalars);
        four<float> pull = times(step.shift, b_t.lanes), speed;
        EACH (l) {
            pull.at[l] = force.lanes.at[l] - pull.at[l];
            speed.at[l] = t.lanes.at[l] - previous.lanes.at[l];
        }
        pull = times(step.gain, pull);
        speed = times(step.momentum, speed);
        EACH (l)
            pull.at[l] = t.lanes.at[l] + (pull.at[l] + speed.at[l]);
        return {pull};
    }
};

// sum + the rows of M t from `row` on.
template <class Group, class Real>
__device__ Group add_product(Group sum, const slice_view &m, unsigned row,
                             const Real *__restrict__ t, int64_t stride) {
    constexpr int64_t COLUMN = static_cast<int64_t>(Group::MATRIX_PLANES) * SLICE_ROWS;
    const unsigned lane = row % SLICE_ROWS;
    const slice s = m.slices[row / SLICE_ROWS];
    const Real *__restrict__ values = static_cast<const Real *>(m.values) + s.values + lane;
    const int32_t *__restrict__ indices = m.indices + s.indices;
    if (s.kind == SLICE_DIAGONALS) {
        t += static_cast<int64_t>(row) * Group::PITCH;
#pragma unroll 1
        for (int j = 0; j < s.width; j++, values += COLUMN)
            sum.add_diagonal(values, t + static_cast<int64_t>(indices[j]) * Group::PITCH, stride);
    } else {
        t += static_cast<int64_t>(row - lane) * Group::PITCH;
#pragma unroll 1
        for (int j = 0; j < s.width; j++, values += COLUMN, indices += SLICE_ROWS)
            sum.add_gathered(values, t, indices + lane, stride);
    }
    return sum;
}

template <class Group, bool Pencil, class Real = typename Group::real>
__global__ void __launch_bounds__(BLOCK, 2)
    fused_step(unsigned rows, slice_view a, slice_view b, const Real *__restrict__ t,
               Real *__restrict__ other, const Real *__restrict__ source, int64_t stride,
               const Real *__restrict__ steps, const int *__restrict__ cursor) {
    const unsigned row = thread_number() * Group::ROWS;
    if (row >= rows)
        return;
    const int64_t i = static_cast<int64_t>(row) * Group::PITCH;
    const Real *step = steps + static_cast<int64_t>(Group::STEP_SIZE) * *cursor;
    const Group own = Group::load(t + i, stride), previous = Group::load(other + i, stride);
    const Group force = add_product(Group::load(source + i, stride), a, row, t, stride);
    const Group b_t = Pencil ? add_product(Group{}, b, row, t, stride) : own;
    Group::next(step, own, previous, force, b_t).store(other + i, stride);
}

// The pieces of the long rows, into the tail of t.
template <class Group, class Real = typename Group::real>
__global__ void __launch_bounds__(BLOCK, 2)
    sum_pieces(unsigned rows, slice_view m, const Real *t, Real *tail, int64_t stride) {
    const unsigned row = thread_number() * Group::ROWS;
    if (row < rows)
        add_product(Group{}, m, row, t, stride)
            .store(tail + static_cast<int64_t>(row) * Group::PITCH, stride);
}

__global__ void advance(int *cursor, int by) {
    *cursor += by;
}

#if HOST_CODE
template <class Group>
cudaError_t launch_step(launch_queue *queue, const fused_operands &o, int offset) {
    using Real = typename Group::real;
    auto *t = static_cast<Real *>(o.iterate[offset % 2]);
    for (const row_pieces &p : o.pieces) {
        const cudaError_t code =
            p.rows == 0 ? cudaSuccess
                        : launch(sum_pieces<Group>, blocks_for(p.rows / Group::ROWS), BLOCK, queue,
                                 p.rows, p.matrix, t, t + p.first * Group::PITCH, o.stride);
        if (code != cudaSuccess)
            return code;
    }
    return launch(o.b.slices ? fused_step<Group, true> : fused_step<Group, false>,
                  blocks_for(o.rows / Group::ROWS), BLOCK, queue, o.rows, o.a, o.b, t,
                  static_cast<Real *>(o.iterate[1 - offset % 2]),
                  static_cast<const Real *>(o.source), o.stride,
                  static_cast<const Real *>(o.steps) +
                      static_cast<int64_t>(Group::STEP_SIZE) * offset,
                  o.cursor);
}

template <class Real>
cudaError_t launch_vector(launch_queue *queue, const fused_operands &o, int offset) {
    auto launcher = o.lanes == 1      ? launch_step<row_group<Real, false, false>>
                    : o.a.planes == 1 ? launch_step<row_group<Real, true, false>>
                                      : launch_step<row_group<Real, true, true>>;
    return launcher(queue, o, offset);
}
#endif

} // namespace

#if HOST_CODE
cudaError_t kernel_fused_step(launch_queue *queue, const fused_operands *operands, int offset) {
    auto launcher = operands->lanes < BLOCK_LANES
                        ? operands->single ? launch_vector<float> : launch_vector<double>
                    : operands->a.planes == 1 ? launch_step<lane_group<false>>
                                              : launch_step<lane_group<true>>;
    return launcher(queue, *operands, offset);
}

cudaError_t kernel_advance(launch_queue *queue, int *cursor, int by) {
    return launch(advance, 1, 1, queue, cursor, by);
}
#endif
