/* The launches of a batch are recorded, and then run as one graph. A step repeats the launches of
 * an earlier one with few arguments changed, so graphs are kept, and those nodes are updated.
 *
 * They are built from nodes, and not by a capture, which would take in what other threads put on a
 * shared stream. Where no graph can be had, plain launches do the same work. */
#include "backend/cuda/gpu.h"

enum { MOST_ARGUMENTS = 12, ARGUMENT_BYTES = 448 };
enum { KEPT_GRAPHS = 96 };   /* a cycle of GMRES has one for each step */
enum { LEAST_LAUNCHES = 3 }; /* fewer gain nothing from a graph */
/* A graph is updated in this many nodes at most, or in this part of them; else another is built. */
enum { FEW_UPDATES = 4, UPDATED_PART = 16 };

typedef struct {
    void *code;
    unsigned blocks, threads;
    uint16_t ends[MOST_ARGUMENTS]; /* of the arguments; 0 after the last */
    _Alignas(16) char bytes[ARGUMENT_BYTES];
} launch;

typedef struct {
    cudaGraph_t graph; /* whose nodes name those of the executable */
    cudaGraphExec_t executable;
    cudaGraphNode_t *nodes;
    launch *launches;
    int64_t count, used; /* the number of the last batch that it served */
} kept_graph;

struct batches {
    launch *launches;
    int64_t count, capacity, ended;
    int depth;
    kept_graph kept[KEPT_GRAPHS];
};

static cudaError_t record(launch_queue *queue, const kernel_call *call) {
    struct batches *b = ((batch_queue *)queue)->batches;
    if (grow(&b->launches, &b->capacity, b->count + 1, sizeof *b->launches, NULL) != RFKS_OK)
        return cudaErrorMemoryAllocation;
    launch *l = &b->launches[b->count];
    *l = (launch){call->code, call->blocks, .threads = call->threads};
    for (size_t j = 0, begin = 0; j < call->count; begin = (size_t)round_up(l->ends[j++], 16)) {
        if (j == MOST_ARGUMENTS || begin + call->sizes[j] > ARGUMENT_BYTES)
            return cudaErrorInvalidValue;
        memcpy(l->bytes + begin, call->arguments[j], call->sizes[j]);
        l->ends[j] = (uint16_t)(begin + call->sizes[j]);
    }
    b->count++;
    return cudaSuccess;
}

static struct cudaKernelNodeParams parameters_of(launch *l, void *pointers[MOST_ARGUMENTS]) {
    for (int j = 0; j < MOST_ARGUMENTS; j++)
        pointers[j] = l->bytes + (j ? round_up(l->ends[j - 1], 16) : 0);
    return (struct cudaKernelNodeParams){.func = l->code,
                                         .gridDim = {l->blocks, 1, 1},
                                         .blockDim = {l->threads, 1, 1},
                                         .kernelParams = pointers};
}

static bool same_arguments(const launch *a, const launch *b) {
    return !memcmp(a->bytes, b->bytes, sizeof a->bytes);
}

/* How many nodes would need an update, up to just over `most`. */
static int64_t differences(const kept_graph *g, const struct batches *b, int64_t most) {
    int64_t count = g->count == b->count ? 0 : most + 1;
    for (int64_t j = 0; j < b->count && count <= most; j++) {
        const launch *old = &g->launches[j], *now = &b->launches[j];
        count += old->code != now->code || old->blocks != now->blocks ? most + 1
                                                                      : !same_arguments(old, now);
    }
    return count;
}

static void drop(kept_graph *g) {
    if (g->executable)
        cudaGraphExecDestroy(g->executable); /* what has been launched still runs */
    if (g->graph)
        cudaGraphDestroy(g->graph);
    free(g->nodes);
    free(g->launches);
    *g = (kept_graph){0};
}

static bool build(kept_graph *g, const struct batches *b) {
    void *pointers[MOST_ARGUMENTS];
    cudaGraph_t graph;
    cudaGraphExec_t executable;
    drop(g);
    /* NOLINTNEXTLINE(bugprone-sizeof-expression): a node is a pointer. */
    if (ALLOCATE(g->nodes, b->count, NULL) || ALLOCATE(g->launches, b->count, NULL) ||
        cudaGraphCreate(&graph, 0))
        return false;
    g->graph = graph;
    for (; g->count < b->count; g->count++) {
        g->launches[g->count] = b->launches[g->count];
        const struct cudaKernelNodeParams p = parameters_of(&g->launches[g->count], pointers);
        cudaGraphNode_t *node = g->nodes + g->count;
        if (cudaGraphAddKernelNode(node, graph, g->count ? node - 1 : NULL, g->count > 0, &p))
            return false;
    }
    if (cudaGraphInstantiateWithFlags(&executable, graph, 0))
        return false;
    g->executable = executable;
    return true;
}

static bool update(kept_graph *g, const struct batches *b) {
    void *pointers[MOST_ARGUMENTS];
    for (int64_t j = 0; j < b->count; j++) {
        if (same_arguments(&g->launches[j], &b->launches[j]))
            continue;
        g->launches[j] = b->launches[j];
        const struct cudaKernelNodeParams p = parameters_of(&g->launches[j], pointers);
        if (cudaGraphExecKernelNodeSetParams(g->executable, g->nodes[j], &p))
            return false;
    }
    return true;
}

/* The nearest that is kept, or a new one in place of the one that has been idle longest; or NULL.
 */
static kept_graph *graph_for(struct batches *b) {
    kept_graph *nearest = NULL, *idle = b->kept;
    int64_t most = MAX(FEW_UPDATES, b->count / UPDATED_PART);
    for (kept_graph *g = b->kept; g < b->kept + KEPT_GRAPHS && most >= 0; g++) {
        int64_t count = differences(g, b, most);
        nearest = count <= most ? g : nearest;
        most = MIN(most, count - 1);
        idle = g->used < idle->used ? g : idle;
    }
    kept_graph *g = nearest ? nearest : idle;
    if (nearest ? update(g, b) : build(g, b))
        return g;
    cudaGetLastError(); /* or the next launch would report it */
    drop(g);
    return NULL;
}

static rfks_status run(gpu_backend *gpu, struct batches *b) {
    kept_graph *g = b->count >= LEAST_LAUNCHES ? graph_for(b) : NULL;
    if (g) {
        g->used = ++b->ended;
        return CUDA(cudaGraphLaunch(g->executable, gpu->stream));
    }
    for (launch *l = b->launches; l < b->launches + b->count; l++) {
        void *pointers[MOST_ARGUMENTS];
        const struct cudaKernelNodeParams p = parameters_of(l, pointers);
        TRY(CUDA(cudaLaunchKernel(p.func, p.gridDim, p.blockDim, pointers, 0, gpu->stream)));
    }
    return RFKS_OK;
}

rfks_status gpu_open_batches(gpu_backend *gpu) {
    gpu->queue.base.stream = gpu->stream;
    return ALLOCATE(gpu->queue.batches, 1, gpu->base.error);
}

void gpu_begin_batch(backend *be) {
    batch_queue *queue = &((gpu_backend *)be)->queue;
    queue->base.record = record;
    queue->batches->depth++;
}

rfks_status gpu_end_batch(backend *be, rfks_status status) {
    gpu_backend *gpu = (gpu_backend *)be;
    struct batches *b = gpu->queue.batches;
    if (--b->depth > 0)
        return status;
    gpu->queue.base.record = NULL;
    status = status == RFKS_OK ? run(gpu, b) : status;
    b->count = 0;
    return status;
}

void gpu_release_batches(gpu_backend *gpu) {
    struct batches *b = gpu->queue.batches;
    for (int j = 0; b && j < KEPT_GRAPHS; j++)
        drop(&b->kept[j]);
    free(b ? b->launches : NULL);
    free(b);
}
