#include "series/recurrences.hpp"

#include <algorithm>

#include "number/fault.hpp"
#include "number/vigil.hpp"
#include "vector/kernels.hpp"

namespace pgfc {
namespace {

// The coefficients of t x'(t).
Buffer ramped(Span x) {
    Buffer out(x.size);
    kernels->ramp(x, 0, out);
    return out;
}

// Gives the part of coefficient k of x z that z's earlier coefficients determine.
class Feedback {
public:
    explicit Feedback(Span x) : reversed_(x.size) { kernels->reverse(x, reversed_); }

    Wide operator()(Span z, int k) const {
        const int degree = reversed_.size - 1, count = std::min(k, degree);
        report_work(8 * count);
        return stirred(
            kernels->dot(reversed_.from(degree - count).first(count), z.from(k - count)));
    }

private:
    Buffer reversed_;
};

}  // namespace

// y z = x
Buffer quotient_terms(Span x, Span y, int count) {
    Buffer z(count);
    const Feedback by_y(y);
    for (int k = 0; k < count; ++k) z.set(k, stirred((x.at(k) - by_y(z, k)) / y[0]));
    return z;
}

// z' = x' z
Buffer exp_terms(Span x, Wide z0, int count) {
    Buffer z(count);
    const Feedback by_slope(ramped(x));
    z.set(0, z0);
    for (int k = 1; k < count; ++k) z.set(k, by_slope(z, k) / wide(k));
    return z;
}

// x z' = r x' z
Buffer power_terms(Span x, Wide r, Wide z0, int count) {
    Buffer z(count), z_slope = zeros(count);
    const Feedback by_x(x), by_slope(ramped(x));
    z.set(0, z0);
    for (int k = 1; k < count; ++k) {
        z_slope.set(k, (r * by_slope(z, k) - by_x(z_slope, k)) / x[0]);
        z.set(k, z_slope[k] / wide(k));
    }
    return z;
}

// x z' = x'
Buffer log_terms(Span x, int count) {
    Buffer z = quotient_terms(ramped(x), x, count);
    for (int k = 1; k < count; ++k) z.set(k, z[k] / wide(k));
    return z;
}

}  // namespace pgfc
