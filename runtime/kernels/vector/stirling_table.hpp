// The first Stirling numbers of the second kind, worked out once. A long series with Poisson
// offspring takes the same short transform thousands of times.
#pragma once

#include <vector>

#include "vector/stirling_rows.hpp"

namespace pgfc::PGFC_ISA {

class StirlingTable {
public:
    static constexpr int kRows = 384;

    // The transform of each x. False if one of them rises too steeply for a block of rows.
    template <int Count>
    static bool apply(const Span (&x)[Count], const Span (&out)[Count]) {
        static const StirlingTable table;
        alignas(Vec) double weights[Count][kRows];
        for (int start = 0; start < out[0].size; start += kBlock) {
            const Block& block = table.blocks_[start / kBlock];
            double top[Count];
            for (int i = 0; i < Count; ++i) {
                if (!weigh(x[i], block, start, weights[i], top[i])) return false;
            }
            Vec sums[Count][kVectors] = {};
            const double* column = block.mantissas.data();
            for (int k = 0; k < start + kBlock; ++k, column += kBlock) {
#pragma GCC unroll 8
                for (int v = 0; v < kVectors; ++v) {
                    const Vec entries = load(column + v * kWidth);
                    for (int i = 0; i < Count; ++i) sums[i][v] += entries * splat(weights[i][k]);
                }
            }
            for (int i = 0; i < Count; ++i) {
#pragma GCC unroll 8
                for (int v = 0; v < kVectors; ++v) {
                    store(out[i], start + v * kWidth,
                          normalised(raised({sums[i][v], splat(top[i])})));
                }
            }
        }
        return true;
    }

private:
    static constexpr int kBlock = 16, kVectors = kBlock / kWidth;
    // A mantissa in a block lies between 1 and 2^300, so these leave every product a normal double.
    static constexpr double kHighest = 600, kLowest = -500;

    struct Block {
        std::vector<double> exponents;  // by column
        std::vector<double> mantissas;  // by column, then row
    };

    StirlingTable() {
        StirlingRows rows({1, 0}, kRows);
        for (int start = 0; start < kRows; start += kBlock) {
            const int columns = start + kBlock;
            Block& block = blocks_[start / kBlock];
            block.exponents.resize(columns);
            block.mantissas.resize(columns * kBlock);
            rows.normalise(start);
            for (int k = 0; k < columns; k += kWidth) store(&block.exponents[k], rows.exponents(k));
            for (int n = start; n < columns; ++n) {
                rows.step(n, [&](int k, Vec entries) {
                    for (int lane = 0; lane < kWidth && k < columns; ++lane) {
                        block.mantissas[(k + lane) * kBlock + n - start] = entries[lane];
                    }
                });
            }
        }
    }

    // x in units of 2^top, which is the largest term in the block's first row.
    static bool weigh(Span x, const Block& block, int start, double* weights, double& top) {
        const double* const exponents = block.exponents.data();
        Vec largest = splat(x.at(start).e);
        for (int k = 0; k < start; k += kWidth)
            largest = max(largest, load(x, k).e + load(exponents + k));
        top = max_of(largest);
        Vec highest{};
        for (int k = 0; k < start + kBlock; k += kWidth) {
            const Lanes entry = load(x, k);
            const Vec height = entry.e + load(exponents + k) - top;
            highest = max(highest, height);
            store(weights + k, height > kLowest ? entry.m * power_of_two(height) : Vec{});
        }
        return max_of(highest) <= kHighest;
    }

    Block blocks_[kRows / kBlock];
};

}  // namespace pgfc::PGFC_ISA
