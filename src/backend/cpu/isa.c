#include "backend/backend.h"

bool cpu_supports(instruction_set isa) {
#ifdef __x86_64__
    if (isa == ISA_AVX512)
        return __builtin_cpu_supports("avx512f");
    if (isa == ISA_AVX2)
        return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#endif
    return isa == ISA_AUTO || isa == ISA_PORTABLE;
}

bool cpu_uses_avx512(instruction_set isa) {
    return (isa == ISA_AUTO || isa == ISA_AVX512) && cpu_supports(ISA_AVX512);
}
