// The Stirling transform, which composes a series with exp(t) - 1, and its like for (1 - t)^-r.
//
// Rows of the triangle come from its recurrence. A batch of rows shares one exponent for each
// column, so that a step is plain multiply-adds.
#pragma once

#include "number/fault.hpp"
#include "vector/elementwise.hpp"

namespace pgfc::PGFC_ISA {

// Row n and column k, counted from 0, hold S(n + 1, k + 1).
class StirlingRows {
public:
    // Within a batch a mantissa stays between 1 and 2^kGrowth, once its column has begun.
    static constexpr int kGrowth = 400;

    // A vector of zeros stands before the first column, for the recurrence to read.
    StirlingRows(Triangle triangle, int columns)
        : triangle_(triangle),
          storage_(kWidth + round_up(columns, kWidth)),
          row_(storage_.from(kWidth)),
          carry_(row_.size) {
        for (int k = 0; k < storage_.size; ++k) storage_.set(k, {k == kWidth ? 1.0 : 0.0, 0});
    }

    // How many columns the rows before `end` use, in whole vectors.
    int width(int end) const { return smaller(round_up(end, kWidth), row_.size); }

    Vec exponents(int k) const { return load(row_.e + k); }

    // A step multiplies an entry of row n by less than (n + 2)^2.
    static int longest_batch(int n) { return kGrowth / (2 * (std::ilogb(n + 64) + 1)); }

    void normalise(int n) {
        for (int k = 0; k < width(n + 1); k += kWidth) {
            const Lanes entry = normalised({load(row_.m + k), exponents(k)});
            store(row_, k, {entry.m, entry.m == 0 ? Vec{} : entry.e});
        }
        const int rows = longest_batch(n), columns = width(n + 1 + rows);
        for (int k = 0; k < columns; k += kWidth) {
            store(&carry_[k], power_of_two(exponents(k - 1) - exponents(k)));
        }
        report_work(std::int64_t{4} * rows * columns);
    }

    // Shows row n to visit(k, mantissas), and turns it into row n + 1.
    template <class Visit>
    void step(int n, Visit visit) {
        const double by_column = triangle_.by_column, by_row = triangle_.by_row * (n + 1);
        if (by_row == 0) return step(n, visit, [](Vec column) { return column; });
        step(n, visit, [=](Vec column) { return by_column * column + by_row; });
    }

private:
    template <class Visit, class Factor>
    void step(int n, Visit visit, Factor factor) {
        double *const m = row_.m, *const carry = carry_.data();
        int k = width(n + 2) - kWidth;
        for (Vec column = indices(k + 1); k >= 0; k -= kWidth, column -= kWidth) {
            const Vec entry = load(m + k);
            visit(k, entry);
            store(m + k, factor(column) * entry + load(carry + k) * load(m + k - 1));
        }
    }

    Triangle triangle_;
    Buffer storage_;
    Span row_;
    Doubles carry_;  // 2^(exponent of the column before - exponent of this one)
};

// A term that may lie within this many bits of the largest in its sum is kept.
constexpr double kBatchRange = 200;

inline void stirling(Span x, Triangle triangle, Span out) {
    if (x.size == 0) return out.clear();
    StirlingRows rows(triangle, x.size);
    const Doubles weights(rows.width(x.size));
    for (int start = 0, end = 0; start < out.size; start = end) {
        rows.normalise(start);
        const Span begun = x.first(start + 1);
        Vec largest = splat(kZeroExponent);
        for (int k = 0; k < begun.size; k += kWidth) {
            largest = max(largest, load(begun, k).e + rows.exponents(k));
        }
        const double top = max_of(largest);
        const int limit = smaller(out.size, start + rows.longest_batch(start));
        for (++end; end < limit && x.at(end).e - top <= kBatchRange;) ++end;

        double* const weight = weights.data();
        for (int k = 0; k < rows.width(end + 1); k += kWidth) {
            const Lanes entry = load(x.first(end), k);
            const Vec height = entry.e + rows.exponents(k) - top;
            const auto matters = (height > -rows.kGrowth - kBatchRange) & (entry.m != 0);
            store(weight + k, matters ? entry.m * power_of_two(height) : Vec{});
        }
        for (int n = start; n < end; ++n) {
            Vec sum{};
            rows.step(n, [&](int k, Vec entry) { sum += entry * load(weight + k); });
            out.set(n, pgfc::normalised(sum_of(sum), top));
        }
    }
}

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
