// Launches and graphs.
#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <vector>

#include "internal.hpp"

struct CUgraphNode_st {
    size_t place;
    const void *code;
    std::function<void()> work;
};
struct CUgraph_st {
    std::vector<std::unique_ptr<CUgraphNode_st>> nodes;
};
struct CUgraphExec_st {
    const CUgraph_st *source;
    std::vector<std::function<void()>> work;
};

namespace {

std::mutex mutex;
std::map<const void *, fake::kernel_binder> kernels;
std::set<const CUgraph_st *> living_graphs;

// Empty if the launch is not valid.
std::function<void()> bind(const void *code, dim3 grid, dim3 block, void **arguments) {
    const std::lock_guard<std::mutex> hold(mutex);
    if (!fake::require(kernels.count(code) && grid.x > 0 && block.x > 0 && block.x <= 1024,
                       "a kernel, and a valid launch shape"))
        return {};
    return [work = kernels[code]({grid.x, block.x, arguments})] {
        fake::count_traffic(true);
        work();
        fake::count_traffic(false);
    };
}

} // namespace

void *fake::register_kernel(void *kernel, const kernel_binder &binder) {
    const std::lock_guard<std::mutex> hold(mutex);
    kernels.try_emplace(kernel, binder);
    return kernel;
}

cudaError_t cudaLaunchKernel(const void *func, dim3 gridDim, dim3 blockDim, void **args,
                             size_t /*sharedMem*/, cudaStream_t stream) {
    if (fake::injected())
        return fake::failure(cudaErrorLaunchOutOfResources);
    auto work = bind(func, gridDim, blockDim, args);
    standin()->launches++;
    return work ? fake::enqueue(stream, work) : cudaErrorInvalidConfiguration;
}

cudaError_t cudaGraphCreate(cudaGraph_t *pGraph, unsigned /*flags*/) {
    if (fake::injected() || standin()->refuse_graphs)
        return fake::failure(cudaErrorNotSupported);
    const std::lock_guard<std::mutex> hold(mutex);
    living_graphs.insert(*pGraph = fake::create<CUgraph_st>());
    return cudaSuccess;
}

cudaError_t cudaGraphAddKernelNode(cudaGraphNode_t *pGraphNode, cudaGraph_t graph,
                                   const cudaGraphNode_t *pDependencies, size_t numDependencies,
                                   const cudaKernelNodeParams *pNodeParams) {
    const cudaKernelNodeParams &p = *pNodeParams;
    auto work = bind(p.func, p.gridDim, p.blockDim, p.kernelParams);
    if (fake::injected() || !work)
        return fake::failure(cudaErrorInvalidValue);
    fake::require(graph->nodes.empty()
                      ? numDependencies == 0
                      : numDependencies == 1 && *pDependencies == graph->nodes.back().get(),
                  "nodes in one chain");
    graph->nodes.emplace_back(*pGraphNode = new CUgraphNode_st{graph->nodes.size(), p.func, work});
    return cudaSuccess;
}

cudaError_t cudaGraphInstantiateWithFlags(cudaGraphExec_t *pGraphExec, cudaGraph_t graph,
                                          unsigned long long /*flags*/) {
    if (fake::injected())
        return fake::failure(cudaErrorMemoryAllocation);
    *pGraphExec = fake::create<CUgraphExec_st>();
    (*pGraphExec)->source = graph;
    for (const auto &node : graph->nodes)
        (*pGraphExec)->work.push_back(node->work);
    standin()->graphs_built++;
    return cudaSuccess;
}

// It changes later launches only.
cudaError_t cudaGraphExecKernelNodeSetParams(cudaGraphExec_t hGraphExec, cudaGraphNode_t node,
                                             const cudaKernelNodeParams *pNodeParams) {
    const cudaKernelNodeParams &p = *pNodeParams;
    auto work = bind(p.func, p.gridDim, p.blockDim, p.kernelParams);
    if (fake::injected() || !work)
        return fake::failure(cudaErrorInvalidValue);
    const std::lock_guard<std::mutex> hold(mutex);
    if (!fake::require(living_graphs.count(hGraphExec->source) &&
                           hGraphExec->source->nodes.at(node->place).get() == node,
                       "a node of the graph that was instantiated, which still exists"))
        return cudaErrorInvalidValue;
    hGraphExec->work[node->place] = work;
    standin()->node_updates++;
    return cudaSuccess;
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t graphExec, cudaStream_t stream) {
    if (fake::injected())
        return fake::failure(cudaErrorUnknown);
    standin()->graph_launches++;
    for (size_t place = standin()->corrupt_graphs; place < graphExec->work.size(); place++)
        fake::enqueue(stream, graphExec->work[place]);
    return cudaSuccess;
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph) {
    const std::lock_guard<std::mutex> hold(mutex);
    living_graphs.erase(graph);
    fake::destroy(graph);
    return cudaSuccess;
}

cudaError_t cudaGraphExecDestroy(cudaGraphExec_t graphExec) {
    fake::destroy(graphExec);
    return cudaSuccess;
}
