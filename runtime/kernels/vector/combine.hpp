// Sums of shifted rows, which is all the arithmetic that series in several variables need.
#pragma once

#include "vector/kernels.hpp"
#include "vector/lanes.hpp"

namespace pgfc::PGFC_ISA {

// The first pass finds each sum's exponent, so that the second need not wait for it.
inline void combine(const Tap* taps, int count, Span out) {
    fill(out, [=](int k) {
        Lanes sum = splat(Wide{});
        for (const Tap* tap = taps; tap != taps + count; ++tap) {
            sum.e = max(sum.e, load(tap->row, k + tap->shift).e + tap->weight.e);
        }
        for (const Tap* tap = taps; tap != taps + count; ++tap) {
            const Lanes term = load(tap->row, k + tap->shift) * splat(tap->weight);
            sum.m += term.m * power_of_two(term.e - sum.e);
        }
        return raised(sum);
    });
}

}  // namespace pgfc::PGFC_ISA
