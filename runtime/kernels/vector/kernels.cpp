#include "vector/kernels.hpp"

namespace pgfc {

extern const Kernels portable_kernels, avx2_kernels, avx512_kernels;

std::vector<const Kernels*> supported_kernels() {
    std::vector<const Kernels*> supported;
#ifdef PGFC_X86
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl")) {
        supported.push_back(&avx512_kernels);
    }
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        supported.push_back(&avx2_kernels);
    }
#endif
    supported.push_back(&portable_kernels);
    return supported;
}

const Kernels* kernels = supported_kernels().front();

}  // namespace pgfc
