// Products and correlations: the choice of method, and the method for short arrays.
#pragma once

#include "vector/elementwise.hpp"
#include "vector/long_product.hpp"

namespace pgfc::PGFC_ISA {

// Up to this many terms an output, tilting costs more than it saves.
constexpr int kFewTerms = 6;
constexpr int kShortLength = 160;

struct Heights {
    double top, range;
};

// Of the entries of x other than zero, once tilted by a whole slope.
inline Heights tilted_heights(Span x, double slope) {
    Vec highest = splat(kZeroExponent), lowest = splat(-kZeroExponent);
    Vec line = slope * indices(0);
    for (int i = 0; i < x.size; i += kWidth, line += slope * kWidth) {
        const Lanes entry = load(x, i);
        const Vec height = entry.e - line;
        highest = max(highest, height);
        lowest = min(lowest, entry.m == 0 ? lowest : height);
    }
    const double top = max_of(highest);
    return {top, top - min_of(lowest)};
}

// Fills to[first, end), with zeros outside x.
inline void tilt_whole(Span x, double slope, double top, int first, int end, double* to) {
    int i = first;
    for (; i < 0; i += kWidth) store(to + i, Vec{});
    for (Vec line = slope * indices(0) + top; i < x.size; i += kWidth, line += slope * kWidth) {
        const Lanes entry = load(x, i);
        store(to + i, entry.m * power_of_two(entry.e - line));
    }
    for (; i < end; i += kWidth) store(to + i, Vec{});
}

// One exact tilt for the whole product, if that leaves every term a normal double.
template <int Rows, int Reuse>
inline bool short_product(Span a, Span b, int first, Span out) {
    constexpr int kBlock = Rows * kWidth, kGroup = Reuse * kWidth, kMargin = kBlock + kGroup;
    constexpr double kLargestRange = 900;
    const double rise = (a.e[a.size - 1] - a.e[0]) / (a.size - 1);
    if (std::fabs(rise) > 0x1p30) return false;
    const double slope = static_cast<int>(rise + (rise < 0 ? -0.5 : 0.5));
    const Heights of_a = tilted_heights(a, slope), of_b = tilted_heights(b, slope);
    if (of_a.range + of_b.range > kLargestRange) return false;

    alignas(Vec) double padded_a[kShortLength + 3 * kMargin], plain_b[kShortLength + kMargin];
    double* const plain_a = padded_a + kMargin;
    tilt_whole(a, slope, of_a.top, -kMargin, a.size + kBlock, plain_a);
    tilt_whole(b, slope, of_b.top, 0, b.size + kGroup, plain_b);
    for (int i = 0; i < out.size; i += kBlock) {
        const int k = first + i, low = larger(0, k - a.size + 1);
        const int terms = round_up(smaller(b.size, k + kBlock) - low, kGroup);
        Vec sums[Rows];
        convolve_plain<Rows, Reuse>(plain_a + k - low, plain_b + low, terms, sums);
        for (int r = 0; r < Rows && i + r * kWidth < out.size; ++r) {
            const Vec unit = slope * indices(k + r * kWidth) + (of_a.top + of_b.top);
            store(out, i + r * kWidth, normalised({sums[r], unit}));
        }
    }
    return true;
}

inline int leading_zeros(Span x) {
    int count = 0;
    while (count < x.size && x.m[count] == 0) ++count;
    return count;
}

inline std::int64_t trimmed_product(Span a, Span b, int first, Span out) {
    if (a.size < b.size) std::swap(a, b);
    if (b.size > kFewTerms) {
        if (a.size <= kShortLength) {
            const bool fills_wide_blocks = out.size > 12 * kWidth;
            if (fills_wide_blocks ? short_product<8, 2>(a, b, first, out)
                                  : short_product<4, 1>(a, b, first, out))
                return 0;
        }
        LongProduct tilted(a, b, first, out);
        if (tilted.is_possible()) return tilted.run();
    }
    fill(out, [=](int i) {
        if (b.size > kFewTerms) report_work(std::int64_t{8} * kWidth * b.size);
        return raised(convolve_wide<-1>(a, b, first + i));
    });
    return 0;
}

// out[k] is output first + k of the product.
[[gnu::noinline]] inline std::int64_t product_from(Span a, Span b, int first, Span out) {
    const int a_zeros = leading_zeros(a), b_zeros = leading_zeros(b);
    first -= a_zeros + b_zeros;
    const int end = larger(0, first + out.size), zeros = larger(0, -first);
    a = without_trailing_zeros(a.from(a_zeros).first(end));
    b = without_trailing_zeros(b.from(b_zeros).first(end));
    const int count = smaller(end, a.size + b.size - 1) - (first + zeros);
    if (a.size == 0 || b.size == 0 || count <= 0) {
        out.clear();
        return 0;
    }
    const std::int64_t work = trimmed_product(a, b, first + zeros, out.from(zeros).first(count));
    out.first(zeros).clear();
    out.from(zeros + count).clear();
    return work;
}

inline std::int64_t product(Span a, Span b, Span out) {
    if (a.size < b.size) std::swap(a, b);
    if (b.size > kFewTerms) return product_from(a, b, 0, out);
    fill(out, [=](int k) { return raised(convolve_wide<-1>(a, b, k)); });
    return 0;
}

inline void correlation(Span a, Span b, Span out) {
    if (smaller(a.size, b.size) <= kFewTerms) {
        fill(out, [=](int k) { return raised(convolve_wide<1>(a, b, k)); });
    } else if (out.size <= kFewTerms) {
        for (int k = 0; k < out.size; ++k) out.set(k, dot(a.from(k), b));
    } else {
        const Buffer reversed_a(a.size), reversed_out(out.size);
        reverse(a, reversed_a);
        product_from(reversed_a, b, a.size - out.size, reversed_out);
        reverse(reversed_out, out);
    }
}

}  // namespace pgfc::PGFC_ISA
