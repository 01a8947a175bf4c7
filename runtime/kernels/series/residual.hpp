// When few individuals are seen, a PGF is expanded about a point just below 1, and what matters
// is the distance to 1. A double would round that away, so constant terms keep a second one.
#pragma once

#include "number/vigil.hpp"

namespace pgfc {

// A constant term, and what rounding took from it.
struct Pair {
    double value, residual;

    Pair operator-() const { return {-value, -residual}; }
};

// Whether products and quotients of such numbers stay within a double's range.
inline bool is_moderate(Wide x) { return std::fabs(x.e) < 400 || is_zero(x); }

inline bool is_near_zero(double x) { return std::fabs(x) < 0x1p-10; }

inline Pair exact_sum(double x, double y) {
    const double sum = x + y, y_part = sum - x;
    return {sum, (x - (sum - y_part)) + (y - y_part)};
}

// By Dekker's splitting: without the instruction, a fused multiply-add is a slow call.
inline Pair exact_product(double x, double y) {
    const auto high = [](double v) {
        const double spread = v * (0x1p27 + 1);
        return spread - (spread - v);
    };
    const double product = x * y, a = high(x), b = x - a, c = high(y), d = y - c;
    return {product, ((a * c - product) + (a * d + b * c)) + b * d};
}

// For a residual that is far smaller than the value.
inline Pair settled(double value, double residual) {
    const double sum = value + residual;
    return {sum, residual - (sum - value)};
}

inline Pair operator+(Pair x, Pair y) {
    const Pair sum = exact_sum(x.value, y.value);
    return exact_sum(sum.value, sum.residual + x.residual + y.residual);
}

inline Pair operator*(Pair x, Pair y) {
    const Pair product = exact_product(x.value, y.value);
    return settled(product.value, product.residual + (x.value * y.residual + y.value * x.residual));
}

inline Pair operator/(Pair x, Pair y) {
    const double z = x.value / y.value;
    const Pair back = exact_product(z, y.value);
    const double rest = (x.value - back.value) - back.residual + x.residual - z * y.residual;
    return settled(z, rest / y.value);
}

}  // namespace pgfc
