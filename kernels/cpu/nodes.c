/* The build defines the table's name NODE_KERNELS, and picks the instruction set. */
#include "cpu/nodes.h"

#ifdef __AVX512F__
#include <immintrin.h>
#endif

#define INLINE static inline __attribute__((always_inline))
#define EACH(r, count) _Pragma("GCC unroll 4") for (int64_t r = 0; (r) < (count); (r)++)

/* One row of a bundle, and two. */
typedef float quad __attribute__((vector_size(16), aligned(4)));
typedef float octet __attribute__((vector_size(32), aligned(4)));

/* A tile of two bundles stays in the first cache while the others stream past. */
enum { TILE = 512 };
/* Numbers by which the values are fetched ahead: a stage is too short for the hardware to learn. */
enum { AHEAD = 1024 };

typedef struct {
    const int32_t *at;
    const float *values;
} cursor;

#ifdef __AVX512F__
/* The first `count` quarters of a register. */
#define QUARTERS(count) ((__mmask16)((1 << BUNDLE_LANES * (count)) - 1))

/* Loads a block. Quarter q of the result is filled with its value first + q stride. */
INLINE __m512 spread(const float *values, int count, int first, int stride) {
    const __m512i places = _mm512_set4_epi32(1, 1, 1, 1),
                  quarter = _mm512_set_epi32(3, 3, 3, 3, 2, 2, 2, 2, 1, 1, 1, 1, 0, 0, 0, 0);
    return _mm512_permutexvar_ps((__m512i)((__v16si)places * first + (__v16si)quarter * stride),
                                 _mm512_maskz_loadu_ps((__mmask16)((1 << count) - 1), values));
}

/* Each row has a register, with a quarter for each column of a block. They end as one register with
 * a quarter for each row, to which the narrow blocks are added. */
INLINE void multiply_node(cursor *c, node_counts blocks, const quad *x, int height, int width,
                          bool add, quad *y) {
    __m512 rows[WIDEST_NODE] = {0}, halves[2],
           sums = add ? _mm512_maskz_loadu_ps(QUARTERS(height), y) : (__m512){0};
    for (const int32_t *end = c->at + blocks.wide; c->at < end;
         c->at++, c->values += (int64_t)height * width) {
        const __m512 entries = _mm512_maskz_loadu_ps(QUARTERS(width), x + *c->at);
        __builtin_prefetch(c->values + AHEAD);
        EACH (i, height)
            rows[i] += spread(c->values, height * width, (int)i, height) * entries;
    }
    for (const int32_t *end = c->at + blocks.narrow; c->at < end; c->at++, c->values += height)
        sums += spread(c->values, height, 0, 1) * _mm512_broadcast_f32x4(x[*c->at]);
    EACH (h, 2)
        halves[h] = _mm512_shuffle_f32x4(rows[2 * h], rows[2 * h + 1], 0x44) +
                    _mm512_shuffle_f32x4(rows[2 * h], rows[2 * h + 1], 0xee);
    sums += _mm512_shuffle_f32x4(halves[0], halves[1], 0x88) +
            _mm512_shuffle_f32x4(halves[0], halves[1], 0xdd);
    _mm512_mask_storeu_ps(y, QUARTERS(height), sums);
}
#else
/* Each column of a block has sums of its own while the registers last, so that no addition waits
 * for the one before. */
INLINE void multiply_node(cursor *c, node_counts blocks, const quad *x, int height, int width,
                          bool add, quad *y) {
    const int sets = height * width > 9 ? 2 : width;
    quad sums[WIDEST_NODE][WIDEST_NODE] = {0};
    for (const int32_t *end = c->at + blocks.wide; c->at < end; c->at++) {
        __builtin_prefetch(c->values + AHEAD);
        EACH (j, width) {
            const quad entry = x[*c->at + j];
            EACH (i, height)
                sums[j % sets][i] += *c->values++ * entry;
        }
    }
    for (const int32_t *end = c->at + blocks.narrow; c->at < end; c->at++) {
        const quad entry = x[*c->at];
        EACH (i, height)
            sums[0][i] += *c->values++ * entry;
    }
    EACH (i, height) {
        EACH (j, sets - 1)
            sums[0][i] += sums[j + 1][i];
        y[i] = add ? y[i] + sums[0][i] : sums[0][i];
    }
}
#endif

INLINE void multiply_nodes(const node_step *s, int64_t first, int64_t last, int height, int width) {
    const node_step own = *s;
    const node_matrix m = *(const node_matrix *)s->matrix;
    cursor c = {m.columns + m.starts[first].column, m.values + m.starts[first].value};
    quad *y = (quad *)own.y + node_row(m.layout, first);
    for (int64_t v = first; v < last; v++, y += height)
        multiply_node(&c, m.counts[v], (const quad *)own.x, height, width, own.add, y);
}

INLINE void multiply_width(const node_step *s, int width) {
    int64_t wide = ((const node_matrix *)s->matrix)->layout.wide;
    if (s->first < wide)
        multiply_nodes(s, s->first, s->last < wide ? s->last : wide, width, width);
    if (s->last > wide)
        multiply_nodes(s, s->first > wide ? s->first : wide, s->last, 1, width);
}

static void multiply(const node_step *s) {
    switch (((const node_matrix *)s->matrix)->layout.width) {
    case 1:
        multiply_width(s, 1);
        break;
    case 2:
        multiply_width(s, 2);
        break;
    case 3:
        multiply_width(s, 3);
        break;
    default:
        multiply_width(s, WIDEST_NODE);
    }
}

/* direct += a b, and cross += a times the partners of b. */
INLINE void add_products(octet *direct, octet *cross, const octet *a, const octet *b) {
    *direct += *a * *b;
    *cross += *a * __builtin_shufflevector(*b, *b, 1, 0, 3, 2, 5, 4, 7, 6);
}

static void project_tile(const float *x, const float *const y[2], int64_t numbers,
                         lane_weight *sums) {
    octet direct[2][2] = {0}, cross[2][2] = {0};
    int64_t i = 0;
    for (; i + 16 <= numbers; i += 16) {
        __builtin_prefetch(x + i + AHEAD);
        EACH (u, 2)
            EACH (k, 2)
                add_products(&direct[k][u], &cross[k][u], (const octet *)(y[k] + i) + u,
                             (const octet *)(x + i) + u);
    }
    EACH (k, 2) {
        const octet same = direct[k][0] + direct[k][1], other = cross[k][0] + cross[k][1];
        for (int64_t j = i; j < numbers; j++) {
            sums[k].direct[j % BUNDLE_LANES] += y[k][j] * x[j];
            sums[k].cross[j % BUNDLE_LANES] += y[k][j] * x[j ^ 1];
        }
        EACH (l, BUNDLE_LANES) {
            sums[k].direct[l] += same[l] + same[l + BUNDLE_LANES];
            sums[k].cross[l] += other[l] + other[l + BUNDLE_LANES];
        }
    }
}

static const float *tile_of(bundle_set x, int j, int64_t first) {
    return x.data + ((j > 0 ? j : 0) * x.rows + first) * BUNDLE_LANES;
}

static void project(bundle_set x, int64_t first, int64_t last, lane_weight sums[][2]) {
    for (; first < last; first += TILE) {
        const float *const y[] = {tile_of(x, x.count - 1, first), tile_of(x, x.count - 2, first)};
        for (int j = 0; j < x.count; j++)
            project_tile(tile_of(x, j, first), y,
                         (last - first < TILE ? last - first : TILE) * BUNDLE_LANES, sums[j]);
    }
}

static void add_tile(const float *x, const lane_factor *factor, int64_t numbers, float *y) {
    octet direct = {0}, cross = {0};
    int64_t i = 0;
    for (int l = 0; l < 8; l++) {
        direct[l] = factor->direct[l % BUNDLE_LANES];
        cross[l] = factor->cross[l % BUNDLE_LANES];
    }
    for (; i + 8 <= numbers; i += 8) {
        octet sum = *(octet *)(y + i);
        __builtin_prefetch(x + i + AHEAD);
        add_products(&sum, &(octet){0}, &direct, (const octet *)(x + i));
        add_products(&(octet){0}, &sum, &cross, (const octet *)(x + i));
        *(octet *)(y + i) = sum;
    }
    for (; i < numbers; i++)
        y[i] += direct[i % BUNDLE_LANES] * x[i] + cross[i % BUNDLE_LANES] * x[i ^ 1];
}

static void combine(const bundle_sum *s, int64_t first, int64_t last) {
    for (; first < last; first += TILE) {
        float tile[TILE * BUNDLE_LANES] = {0};
        int64_t numbers = (last - first < TILE ? last - first : TILE) * BUNDLE_LANES;
        for (int j = 0; j < s->x.count; j++)
            add_tile(tile_of(s->x, j, first), s->factors + j, numbers, tile);
        __builtin_memcpy(s->y + first * BUNDLE_LANES, tile, sizeof *tile * (uint64_t)numbers);
    }
}

const node_kernels NODE_KERNELS = {multiply, project, combine};
