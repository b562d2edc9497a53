// The real kernel source, compiled for the host.
#include "cuda/kernels.cu" // NOLINT(bugprone-suspicious-include)
