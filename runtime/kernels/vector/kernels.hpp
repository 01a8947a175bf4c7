// The vector kernels. vector/ holds one source for them, compiled once for each instruction set.
// A kernel fills `out`, whose inputs are at least as long unless said otherwise.
// An elementwise kernel may work in place.
#pragma once

#include <cstdint>
#include <vector>

#include "number/buffer.hpp"

namespace pgfc {

// The triangle S(n + 1, k) = (by_column k + by_row n) S(n, k) + S(n, k - 1), with S(1, 1) = 1.
// Both lie in [0, 1], and one is 1. {1, 0} gives Stirling numbers of the second kind.
struct Triangle {
    double by_column, by_row;
};

// A term of a sum of rows, whose entry k is weight * row[k + shift].
struct Tap {
    Span row;
    int shift;
    Wide weight;
};

// The entries from `first` on of a row, which leave out only zeros, as plain doubles. Entry k has
// been divided by 2^(exponent + slope k), for a slope that all the rows of a sum share.
struct PlainRow {
    static constexpr int kMargin = 16;  // zeros that may be read on each side

    const double* entries;  // from entry `first`
    int first, size;
    double exponent;
};

// A term of a sum, whose entry k is the sum of weights[j] row[k + shift + direction j].
struct PlainTap {
    const PlainRow* row;
    const double* weights;
    int count, shift;
    double exponent;  // of the whole term
};

struct Kernels {
    const char* name;

    // out[k] = c x[k]
    void (*scale)(const Span& x, Wide c, const Span& out);
    // out[k] += c x[k], where x may be shorter or longer
    void (*add_scaled)(const Span& x, Wide c, const Span& out);
    // out[k] += sum of weights[i] rows[i][k - i], for rows of any length
    void (*add_combination)(const Buffer* rows, const Span& weights, const Span& out);
    // out[k] = the sum of the taps' entries k
    void (*combine)(const Tap* taps, int count, const Span& out);
    // The same in plain doubles. False if their range may have cost any entry a digit.
    bool (*combine_plain)(const PlainTap* taps, int count, int direction, double slope,
                          const Span& out);
    // The sum of the dot products of rows[2 i] and rows[2 i + 1], which are equally long.
    Wide (*dot_rows)(const Span* rows, int pairs);
    // Fills `to`, and up to a vector's worth after it with zeros. Returns the exponent.
    double (*flatten)(const Span& x, double slope, double* to);
    // out[k] = x[k] y[k]
    void (*multiply)(const Span& x, const Span& y, const Span& out);
    // out[k] = x[k] / y[k]
    void (*divide)(const Span& x, const Span& y, const Span& out);
    // out[k] = x[k] y[k] / z[k]
    void (*multiply_ratio)(const Span& x, const Span& y, const Span& z, const Span& out);
    // out[k] = (start + k) x[k]
    void (*ramp)(const Span& x, int start, const Span& out);
    // out[k] = c r^k
    void (*powers)(Wide c, Wide r, const Span& out);
    // out[k] = c r^k x[k]
    void (*multiply_powers)(const Span& x, Wide c, Wide r, const Span& out);
    // out[k] = x[out.size - 1 - k], not in place
    void (*reverse)(const Span& x, const Span& out);
    // The sum of x[k] y[k] over the entries that both have.
    Wide (*dot)(const Span& x, const Span& y);
    // The same, of k x[k] y[k].
    Wide (*ramped_dot)(const Span& x, const Span& y);
    // The sum of |x[k]| c r^k, for c, r >= 0.
    Wide (*norm)(const Span& x, Wide c, Wide r);

    // out[k] = sum of a[k - j] b[j], for any lengths. Returns how many multiply-adds ran on
    // tilted blocks.
    std::int64_t (*product)(const Span& a, const Span& b, const Span& out);
    // The transpose of the product with b: out[k] = sum of a[k + j] b[j].
    void (*correlation)(const Span& a, const Span& b, const Span& out);

    // out[n] = sum of S(n + 1, k + 1) x[k]
    void (*stirling)(const Span& x, Triangle triangle, const Span& out);
    // The same for two arrays, which share the triangle. The two outputs are equally long.
    void (*stirling_pair)(const Span (&x)[2], Triangle triangle, const Span (&out)[2]);
    // out[k] = sum of S(n + 1, k + 1) x[n]
    void (*stirling_transposed)(const Span& x, Triangle triangle, const Span& out);

    // The series x((1 + t) exp(rate t) - 1), for rate > 0.
    void (*lambert)(const Span& x, Wide rate, const Span& out);
    void (*lambert_transposed)(const Span& x, Wide rate, const Span& out);
};

// The sets that this processor can run, fastest first.
std::vector<const Kernels*> supported_kernels();

// The set in use.
extern const Kernels* kernels;

}  // namespace pgfc
