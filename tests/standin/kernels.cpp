// The real kernel source, compiled for the host.
#include "cuda/all.cuh"
