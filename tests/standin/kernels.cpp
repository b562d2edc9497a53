// The real kernel source, compiled for the host.
// NOLINTBEGIN(bugprone-suspicious-include)
#include "cuda/check.cu"
#include "cuda/sparse.cu"
#include "cuda/step.cu"
#include "cuda/vectors.cu"
// NOLINTEND(bugprone-suspicious-include)
