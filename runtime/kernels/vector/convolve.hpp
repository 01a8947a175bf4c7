// The innermost loops of a product: on wide numbers, and on plain doubles.
#pragma once

#include "vector/lanes.hpp"

namespace pgfc::PGFC_ISA {

// Outputs k, k + 1, ... of the sum of a[k + Direction * j] b[j]. Right for any input.
// The exponent of each is that of its largest term.
template <int Direction>
inline Lanes convolve_wide(Span a, Span b, int k) {
    const int first = Direction < 0 ? larger(0, k - a.size + 1) : 0;
    const int end = smaller(b.size, Direction < 0 ? k + kWidth : a.size - k);
    Lanes sum = load(a, k + Direction * first) * splat(b.at(first));
    for (int j = first + 1; j < end; ++j) sum = sum + load(a, k + Direction * j) * splat(b[j]);
    return sum;
}

// sums[r][lane] = the sum of a[r * kWidth + lane - j] b[j] over j < count, where count is a
// multiple of Reuse * kWidth. Entries of b that are kWidth apart meet the same vectors of a,
// so each load feeds up to Reuse multiply-adds.
template <int Rows, int Reuse>
inline void convolve_plain(const double* a, const double* b, int count, Vec (&sums)[Rows]) {
    Vec sum[Rows] = {};
    for (int group = 0; group < count; group += Reuse * kWidth) {
#pragma GCC unroll 1
        for (int j = group; j < group + kWidth; ++j) {
            Vec weight[Reuse];
#pragma GCC unroll 4
            for (int u = 0; u < Reuse; ++u) weight[u] = splat(b[j + u * kWidth]);
#pragma GCC unroll 16
            for (int v = 1 - Reuse; v < Rows; ++v) {
                Vec shared = load(a + v * kWidth - j);
#ifdef __AVX2__
                asm("" : "+v"(shared));  // or the compiler loads it again for each use
#endif
#pragma GCC unroll 4
                for (int u = 0; u < Reuse; ++u) {
                    if (v + u >= 0 && v + u < Rows) sum[v + u] += shared * weight[u];
                }
            }
        }
    }
#pragma GCC unroll 16
    for (int r = 0; r < Rows; ++r) sums[r] = sum[r];
}

}  // namespace pgfc::PGFC_ISA
