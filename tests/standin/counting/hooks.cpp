// In the stand-in that counts bytes, the kernels are compiled as for ThreadSanitizer. Every load
// and store then calls one of these, in place of that tool's own.
#include "internal.hpp"

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the compiler's names
#define HOOK(name, size, write)                                                                    \
    void __tsan_##name(void *address) {                                                            \
        fake::touch(address, size, write);                                                         \
    }
#define HOOKS(size)                                                                                \
    HOOK(read##size, size, false)                                                                  \
    HOOK(write##size, size, true)                                                                  \
    HOOK(unaligned_read##size, size, false) HOOK(unaligned_write##size, size, true)

extern "C" {
HOOKS(1)
HOOKS(2)
HOOKS(4)
HOOKS(8)
HOOKS(16)

void __tsan_read_range(void *address, size_t size) {
    fake::touch(address, size, false);
}
void __tsan_write_range(void *address, size_t size) {
    fake::touch(address, size, true);
}
void __tsan_init() {}
void __tsan_func_entry(void * /*caller*/) {}
void __tsan_func_exit() {}
void __tsan_vptr_update(void ** /*place*/, void * /*value*/) {}
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
