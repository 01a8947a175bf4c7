// The rows of a Stirling triangle, from its recurrence. A batch of rows shares one exponent for
// each column, so that a step is plain multiply-adds.
#pragma once

#include "number/fault.hpp"
#include "vector/kernels.hpp"
#include "vector/lanes.hpp"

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

}  // namespace pgfc::PGFC_ISA
