// The Stirling transform, which composes a series with exp(t) - 1, and its like for (1 - t)^-r.
#pragma once

#include "vector/elementwise.hpp"
#include "vector/stirling_table.hpp"

namespace pgfc::PGFC_ISA {

// A term that may lie within this many bits of the largest in its sum is kept.
constexpr double kBatchRange = 200;

template <int Count>
inline void stirling_of(const Span (&x)[Count], Triangle triangle, const Span (&out)[Count]) {
    const int columns = larger(1, larger(x[0].size, x[Count - 1].size)), size = out[0].size;
    if (triangle.by_row == 0 && size <= StirlingTable::kRows && StirlingTable::apply(x, out))
        return;
    StirlingRows rows(triangle, columns);
    const int stride = rows.width(columns);
    const Doubles storage(Count * stride);
    double* const weights = storage.data();
    for (int start = 0, end = 0; start < size; start = end) {
        rows.normalise(start);
        end = smaller(size, start + rows.longest_batch(start));
        double top[Count];
        for (int i = 0; i < Count; ++i) {
            const Span begun = x[i].first(start + 1);
            Vec largest = splat(kZeroExponent);
            for (int k = 0; k < begun.size; k += kWidth) {
                largest = max(largest, load(begun, k).e + rows.exponents(k));
            }
            top[i] = max_of(largest);
            int fitting = start + 1;
            while (fitting < end && x[i].at(fitting).e - top[i] <= kBatchRange) ++fitting;
            end = fitting;
        }
        for (int i = 0; i < Count; ++i) {
            for (int k = 0; k < rows.width(end + 1); k += kWidth) {
                const Lanes entry = load(x[i].first(end), k);
                const Vec height = entry.e + rows.exponents(k) - top[i];
                const auto matters = (height > -rows.kGrowth - kBatchRange) & (entry.m != 0);
                store(weights + i * stride + k, matters ? entry.m * power_of_two(height) : Vec{});
            }
        }
        for (int n = start; n < end; ++n) {
            Vec sums[Count] = {};
            rows.step(n, [&](int k, Vec entry) {
                for (int i = 0; i < Count; ++i) sums[i] += entry * load(weights + i * stride + k);
            });
            for (int i = 0; i < Count; ++i)
                out[i].set(n, pgfc::normalised(sum_of(sums[i]), top[i]));
        }
    }
}

inline void stirling(Span x, Triangle triangle, Span out) { stirling_of<1>({x}, triangle, {out}); }

inline void stirling_transposed(Span x, Triangle triangle, Span out) {
    out.clear();
    if (out.size == 0) return;
    StirlingRows rows(triangle, out.size);
    const Doubles sums(rows.width(out.size)), tops(rows.width(out.size));
    double *const sum = sums.data(), *const top = tops.data();
    for (int start = 0, end = 0; start < x.size; start = end) {
        rows.normalise(start);
        end = smaller(x.size, start + rows.longest_batch(start));

        // A column's scale is the largest input among the rows that reach it. It is the same for
        // all that began before this batch, while later ones may see far smaller inputs alone.
        const int columns = rows.width(end + 1), fringe = start / kWidth * kWidth;
        double largest = kZeroExponent;
        for (int n = larger(columns, end) - 1; n >= fringe; --n) {
            if (n >= start && n < end && x.e[n] > largest) largest = x.e[n];
            if (n < columns) top[n] = largest;
        }
        const auto scale = [=](int k) { return k < fringe ? splat(largest) : load(top + k); };

        for (int k = 0; k < columns; k += kWidth) store(sum + k, Vec{});
        for (int n = start; n < end; ++n) {
            const auto weight = [m = x.m[n], e = x.e[n]](Vec scales) {
                const Vec height = min(e - scales, Vec{});
                const auto matters = height > -StirlingRows::kGrowth - kBatchRange;
                return matters ? m * power_of_two(height) : Vec{};
            };
            const Vec common = weight(splat(largest));
            rows.step(n, [=](int k, Vec entry) {
                store(sum + k, load(sum + k) + entry * (k < fringe ? common : weight(scale(k))));
            });
        }
        fill(out.first(end), [&](int k) {
            return load(out, k) + normalised({load(sum + k), rows.exponents(k) + scale(k)});
        });
    }
}

}  // namespace pgfc::PGFC_ISA
