// Sums of shifted rows, which is all the arithmetic that series in several variables need.
#pragma once

#include "vector/kernels.hpp"
#include "vector/product.hpp"

namespace pgfc::PGFC_ISA {

// The first pass finds each sum's exponent, so that the second need not wait for it.
inline void combine(const Tap* taps, int count, Span out) {
    if (count == 1 || count == 2) {  // whose copies can stay in registers
        const Tap a = taps[0], b = taps[count - 1];
        const auto term = [](const Tap& x, int k) {
            return load(x.row, k + x.shift) * splat(x.weight);
        };
        if (count == 1) return fill(out, [=](int k) { return term(a, k); });
        return fill(out, [=](int k) { return term(a, k) + term(b, k); });
    }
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

inline Wide dot_rows(const Span* rows, int pairs) {
    Lanes sum = splat(Wide{}), other = sum;  // two, so that one need not wait
    for (const Span* x = rows; x != rows + 2 * pairs; x += 2) {
        for (int k = 0; k < x->size; k += kWidth) {
            sum = std::exchange(other, sum + load(x[0], k) * load(x[1], k));
        }
    }
    return sum_of_terms(1, [&](int) { return sum + other; });
}

inline double flatten(Span x, double slope, double* to) {
    const double top = tilted_heights(x, slope).top;
    tilt_whole(x, slope, top, 0, 0, to);
    return top;
}

// Entries k, k + 1, ... of the sum, over 2^top. Returns the least of their sizes.
template <int Vectors, int Direction>
inline Vec combine_block(const PlainTap* taps, int count, double top, double slope, int k,
                         Span out) {
    constexpr int kBlock = Vectors * kWidth;
    Vec sums[Vectors] = {};
    for (const PlainTap* tap = taps; tap != taps + count; ++tap) {
        const PlainRow& row = *tap->row;
        const int at = k + tap->shift - row.first;
        const int first = larger(0, Direction > 0 ? 1 - kBlock - at : at - row.size + 1);
        const int end = smaller(tap->count, Direction > 0 ? row.size - at : at + kBlock);
        const double scale = pgfc::power_of_two(tap->exponent - top);
        for (int j = first; j < end; ++j) {
            const Vec weight = splat(tap->weights[j] * scale);
            const double* const from = row.entries + at + Direction * j;
            for (int v = 0; v < Vectors; ++v) sums[v] += weight * load(from + v * kWidth);
        }
    }
    Vec least = splat(1.0);
    for (int v = 0; v < Vectors; ++v) {
        const Vec index = indices(k + v * kWidth);
        least = min(least, index < out.size ? max(sums[v], -sums[v]) : least);
        store(out, k + v * kWidth, normalised({sums[v], slope * index + top}));
    }
    return least;
}

// What underflow has taken from a term is below 2^-1020, so a sum that is far larger has lost
// nothing.
template <int Direction>
inline bool combine_plain_towards(const PlainTap* taps, int count, double slope, Span out) {
    constexpr int kVectors = PlainRow::kMargin / kWidth;
    double top = kZeroExponent;
    int first = out.size, end = 0;
    for (const PlainTap* tap = taps; tap != taps + count; ++tap) {
        const int start = tap->row->first - tap->shift, more = tap->count - 1;
        top = tap->exponent > top ? tap->exponent : top;
        first = smaller(first, start - (Direction > 0) * more);
        end = larger(end, start + tap->row->size + (Direction < 0) * more);
    }
    out.first(larger(first, 0)).clear();
    out.from(end).clear();
    out = out.first(end);
    Vec least = splat(1.0);
    int k = larger(first, 0);
    for (; out.size - k > kVectors / 2 * kWidth; k += kVectors * kWidth) {
        least = min(least, combine_block<kVectors, Direction>(taps, count, top, slope, k, out));
    }
    if (k < out.size)
        least = min(least, combine_block<kVectors / 2, Direction>(taps, count, top, slope, k, out));
    return min_of(least) > 0x1p-920;
}

inline bool combine_plain(const PlainTap* taps, int count, int direction, double slope, Span out) {
    return direction > 0 ? combine_plain_towards<1>(taps, count, slope, out)
                         : combine_plain_towards<-1>(taps, count, slope, out);
}

}  // namespace pgfc::PGFC_ISA
