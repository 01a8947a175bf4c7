// What each operation checks of its operands and its result, in any number of variables.
#pragma once

#include "audit/audit.hpp"
#include "audit/tails.hpp"
#include "cut/bounds.hpp"
#include "plan/operations.hpp"
#include "series/functions.hpp"

namespace pgfc {

inline void take_constant(const Value& x, Value& z) {
    z.series.coefficients.set(0, x.series.constant());
    z.residual = x.residual;
    z.doubt.head = x.doubt.head;
}

inline void estimate_derivative(const Value& g, int q, Value& d) {
    const double level = g.doubt.level + q * g.doubt.growth + 2 * kEpsilon;
    set_tail(d, d.series.size() > 1 ? g.doubt.tail : kNoSign, level, g.doubt.growth);
    if (q == 0) return take_constant(g, d);
    d.doubt.head = is_zero(d.series.constant()) ? 0 : level;
    d.doubt.is_shared = true;
    stir(d.series.coefficients.first(1));
    if (audit) audit->witness(d.series.constant());
}

// For a low whole power of an affine series.
inline void estimate_power_slope(const Value& x, const Value& r, Value& z) {
    const double n = to_double(r.series.constant());
    const double level = (n - 1) * bare_error(x) + 8 * kEpsilon;
    z.doubt.head = is_zero(z.series.constant()) ? 0 : level;
    stir(z.series.coefficients.first(1));
    if (z.series.size() == 1) return;
    const bool is_positive = !((x.doubt.tail | sign_of(x.series.constant())) & kNegative);
    set_tail(z, is_positive ? kPositive : signs_of(z.series.coefficients.from(1)), level,
             x.doubt.level + x.doubt.growth + bare_error(x) + 2 * kEpsilon);
}

// Gives z its residual and its doubt.
template <Op op>
void estimate(const Value& a, const Value& b, const Value& c, int q, Value& z) {
    if (is_infinite(a.series.constant()) || is_infinite(b.series.constant())) return;
    const bool has_tail = z.series.size() > 1;
    z.doubt.is_shared = a.doubt.is_shared || b.doubt.is_shared;
    switch (op) {
        case Op::function:
            estimate_function(q, a, z);
            if (has_tail) estimate_tail_of_function(q, a, z);
            break;
        case Op::neg:
            z.doubt = a.doubt;
            z.doubt.tail = -a.doubt.tail;
            z.residual = -a.residual;
            return;
        case Op::add:
        case Op::sub:
            estimate_sum(a, b, op == Op::sub, z);
            if (has_tail) estimate_tail_of_sum(a, b, op == Op::sub, z);
            break;
        case Op::mul:
            estimate_product(a, b, false, z);
            if (has_tail) estimate_tail_of_product(a, b, z);
            break;
        case Op::div:
            estimate_product(a, b, true, z);
            if (has_tail) estimate_tail_of_quotient(a, b, z);
            break;
        case Op::power:
            estimate_power(a, b, z);
            if (has_tail) estimate_tail_of_power(a, b, z);
            break;
        case Op::power_slope: estimate_power_slope(a, b, z); break;
        case Op::derivative: estimate_derivative(a, q, z); break;
        case Op::compose:
            take_constant(a, z);
            if (has_tail) estimate_tail_of_composition(a, c, z);
            break;
        default:  // a new variable, whose slope is exactly 1
            take_constant(a, z);
            z.doubt.tail = has_tail ? kPositive : kNoSign;
            return;
    }
    stir(z.series.coefficients.from(1));
}

template <Op op>
void require_digits(const Value& a, const Value& b, int q) {
    if (op == Op::function) require_digits(a, q == kLog);
    if (op == Op::div) require_digits(b, true);
    if (op == Op::power) require_digits(a, true), require_digits(b, false);
}

// These have no rule for an error in those operands. They must not start, since a coefficient that
// is wrong could make them fail.
inline void require_exact_operands(Op op, const Value& a, const Value& b) {
    if (op == Op::function || op == Op::power) require_close(a);
    if (op == Op::div || op == Op::power) require_close(b);
}

inline void require_range(const Taylor& z) {
    const auto is_beyond = [](Wide x) { return std::fabs(x.e) > kLargestExponent && !is_zero(x); };
    if (is_beyond(z.coefficients[z.size() - 1]) || is_beyond(z.constant())) {
        if (!is_infinite(z.constant())) fail_beyond_range();
    }
}

[[noreturn]] inline void fail_infinite_operand() {
    fail(Cause::domain, "an infinite value, such as log(0), leaves this result undefined");
}

}  // namespace pgfc
