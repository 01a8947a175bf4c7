// The vector kernels. vector/ holds one source for them, compiled once for each instruction set.
// A kernel fills `out`, whose inputs are at least as long unless said otherwise, and may
// overwrite kPadding entries after it. An elementwise kernel may work in place.
#pragma once

#include <cstdint>
#include <vector>

#include "buffer.hpp"

namespace pgfc {

struct Kernels {
    const char* name;

    // out[k] = c x[k]
    void (*scale)(Span x, Wide c, Span out);
    // out[k] += c x[k], where x may be shorter or longer; nothing after out's last entry changes
    void (*add_scaled)(Span x, Wide c, Span out);
    // out[k] = x[k] y[k]
    void (*multiply)(Span x, Span y, Span out);
    // out[k] = x[k] / y[k]
    void (*divide)(Span x, Span y, Span out);
    // out[k] = x[k] y[k] / z[k]
    void (*multiply_ratio)(Span x, Span y, Span z, Span out);
    // out[k] = (start + k) x[k]
    void (*ramp)(Span x, int start, Span out);
    // out[k] = c r^k
    void (*powers)(Wide c, Wide r, Span out);
    // out[k] = c r^k x[k]
    void (*multiply_powers)(Span x, Wide c, Wide r, Span out);
    // out[k] = x[out.size - 1 - k], not in place
    void (*reverse)(Span x, Span out);
    // The sum of x[k] y[k] over the entries that both have.
    Wide (*dot)(Span x, Span y);

    // out[k] = sum of a[k - j] b[j], for any lengths. Returns how many multiply-adds ran on
    // tilted blocks.
    std::int64_t (*product)(Span a, Span b, Span out);
    // The transpose of the product with b: out[k] = sum of a[k + j] b[j].
    void (*correlation)(Span a, Span b, Span out);

    // out[n] = sum of S(n + 1, k + 1) x[k], with Stirling numbers of the second kind.
    void (*stirling)(Span x, Span out);
    // out[k] = sum of S(n + 1, k + 1) x[n].
    void (*stirling_transposed)(Span x, Span out);
};

// The sets that this processor can run, fastest first.
std::vector<const Kernels*> supported_kernels();

// The set in use.
extern const Kernels* kernels;

}  // namespace pgfc
