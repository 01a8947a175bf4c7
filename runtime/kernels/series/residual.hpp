// When few individuals are seen, a PGF is expanded about a point just below 1, and what matters
// is the distance to 1. A double would round that away, so constant terms keep a second one.
//
// Each function returns the residual of z's constant term. Those that may change z round it anew.
#pragma once

#include "series/taylor.hpp"

namespace pgfc {

// A constant term, and what rounding took from it.
struct Rounded {
    double value, residual;

    Rounded operator-() const { return {-value, -residual}; }
};

// Whether products and quotients of such numbers stay within a double's range.
inline bool is_moderate(Wide x) { return std::fabs(x.e) < 400 || is_zero(x); }

inline bool is_near_zero(double x) { return std::fabs(x) < 0x1p-10; }

// The rounding error of sum = x + y.
inline double lost_in_sum(double x, double y, double sum) {
    const double y_part = sum - x;
    return (x - (sum - y_part)) + (y - y_part);
}

inline double settle(Taylor& z, double rounded, double residual) {
    const double constant = rounded + residual;
    z.coefficients.set(0, wide(constant));
    return lost_in_sum(rounded, residual, constant);
}

inline double residual_of_sum(Taylor& z, Rounded x, Rounded y) {
    const double sum = x.value + y.value;
    return settle(z, sum, lost_in_sum(x.value, y.value, sum) + x.residual + y.residual);
}

inline double residual_of_product(Rounded x, Rounded y) {
    const double lost = std::fma(x.value, y.value, -(x.value * y.value));
    return lost + x.value * y.residual + y.value * x.residual;
}

inline double residual_of_quotient(Rounded x, Rounded y) {
    const double z = x.value / y.value;
    return (std::fma(-z, y.value, x.value) + x.residual - z * y.residual) / y.value;
}

inline double residual_of_exp(Taylor& z, Rounded x) {
    return is_near_zero(x.value) ? std::expm1(x.value) - (to_double(z.constant()) - 1) : 0;
}

inline double residual_of_log(Taylor& z, Rounded x) {
    return is_near_zero(x.value - 1) ? settle(z, to_double(z.constant()), x.residual / x.value) : 0;
}

inline double residual_of_power(Taylor& z, Rounded x, double r) {
    if (!is_near_zero(x.value - 1)) return 0;
    return residual_of_exp(z, {r * std::log1p(x.value - 1 + x.residual), 0});
}

}  // namespace pgfc
