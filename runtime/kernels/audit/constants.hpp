// The constant term of each operation's result, with its residual and its error.
// Each function takes the operands and their result z, and may round z's constant term anew.
// All are finite, apart from the result of a function.
#pragma once

#include "adjoint/value.hpp"
#include "series/residual.hpp"

namespace pgfc {

// The relative error of x's constant term where its residual is not used.
inline double bare_error(const Value& x) { return x.doubt.head + (x.residual != 0) * kEpsilon; }

// A zero that may not be one.
inline bool is_false_zero(const Value& x) {
    return x.doubt.head != 0 && is_zero(x.series.constant());
}

// In a trial, adds noise for this much more error, and shows it to whatever drops the residual.
void stir_constant(Value& z, double error);

void estimate_wide_sum(const Value& x, const Value& y, Value& z);
void estimate_wide_product(const Value& x, const Value& y, Value& z);
void estimate_power(const Value& x, const Value& r, Value& z);
void estimate_function(int function, const Value& x, Value& z);

void note_vague(const Value& x, bool only_relative);

// Before a function, quotient or power: a first-order estimate needs a digit to start from.
inline void require_digits(const Value& x, bool only_relative) {
    if (x.doubt.head > 0x1p-10 || is_false_zero(x)) note_vague(x, only_relative);
}

// Probabilities that add up to 1 in decimals leave a residue in binary, which hides a 0/0.
inline void note_hidden_zeros(const Value& x, const Value& y) {
    const auto is_residue = [](Wide c) { return c.e >= -64 && c.e < -46; };
    if (!is_residue(y.series.constant()) || (y.series.size() == 1 && x.series.size() > 1)) return;
    const Wide top = x.series.constant();
    vigil.is_lost |= !vigil.is_sweeping && (is_zero(top) || (vigil.has_residue && is_residue(top)));
}

// Meaningless beyond a double's range.
inline Pair pair_of(const Value& x) {
    const Wide constant = x.series.constant();
    return {constant.m * power_of_two(std::min(constant.e, 1023.0)), x.residual};
}

inline void set_constant(Value& z, Pair constant, double inherited, double fresh) {
    z.series.coefficients.set(0, wide(constant.value));
    z.residual = constant.residual;
    z.doubt.head = inherited + fresh;
    if (is_trial()) stir_constant(z, fresh);
}

// Whether the constant term is far from both ends of a double's range.
inline bool fits_pair(const Value& x) { return std::fabs(x.series.constant().e) < 400; }

inline void set_sum(const Value& x, const Value& y, bool is_difference, Value& z) {
    const Pair a = pair_of(x), b = is_difference ? -pair_of(y) : pair_of(y), sum = a + b;
    const auto unit = [](double v) { return v == 0 ? 1 : std::fabs(v); };
    const double residuals = std::fabs(a.residual) + std::fabs(b.residual);
    const double fresh = residuals == 0 ? 0 : 2 * kEpsilon * (residuals + std::fabs(sum.residual));
    const double inherited = x.doubt.head * unit(a.value) + y.doubt.head * unit(b.value);
    const double scale = 1 / unit(sum.value);
    if (const double loss = (std::fabs(a.value) + std::fabs(b.value)) * scale; loss >= 16) {
        z.doubt.is_shared = false;
        vigil.has_residue |= loss > 0x1p44;
    }
    set_constant(z, sum, inherited * scale, fresh * scale);
}

inline void set_product(const Value& x, const Value& y, bool is_quotient, Value& z) {
    const Pair result = is_quotient ? pair_of(x) / pair_of(y) : pair_of(x) * pair_of(y);
    const bool is_exact =
        x.residual == 0 && y.residual == 0 && (!is_quotient || result.residual == 0);
    set_constant(z, result, x.doubt.head + y.doubt.head, is_exact ? 0 : 4 * kEpsilon * kEpsilon);
}

inline void estimate_sum(const Value& x, const Value& y, bool is_difference, Value& z) {
    const bool are_moderate = is_moderate(x.series.constant()) && is_moderate(y.series.constant());
    are_moderate ? set_sum(x, y, is_difference, z) : estimate_wide_sum(x, y, z);
}

inline void estimate_product(const Value& x, const Value& y, bool is_quotient, Value& z) {
    if (is_quotient) note_hidden_zeros(x, y);
    fits_pair(x) && fits_pair(y) ? set_product(x, y, is_quotient, z)
                                 : estimate_wide_product(x, y, z);
}

}  // namespace pgfc
