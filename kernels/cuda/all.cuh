// All the kernels as one source, for NVRTC and for host compilers.
#pragma once

// NOLINTBEGIN(bugprone-suspicious-include)
#include "cuda/check.cu"
#include "cuda/nodes.cu"
#include "cuda/sparse.cu"
#include "cuda/step.cu"
#include "cuda/tall.cu"
#include "cuda/vectors.cu"
// NOLINTEND(bugprone-suspicious-include)
