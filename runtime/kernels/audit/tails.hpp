// The signs and the error of each result's later coefficients, without reading them.
//
// A sum of terms of one sign keeps their relative error. Where an operation may add terms of both
// signs, these raise an alarm and give no estimate. Each takes the operands and their result z.
#pragma once

#include "audit/constants.hpp"

namespace pgfc {

inline void raise_alarm(Value& z) {
    suspect();
    z.doubt.tail = kMixed;
}

inline void set_tail(Value& z, Signs signs, double level, double growth) {
    z.doubt.tail = signs;
    z.doubt.level = level;
    z.doubt.growth = growth;
}

void tail_of_opposed_sum(const Value& x, const Value& y, Value& z);
void tail_of_series_product(const Value& x, const Value& y, Value& z);

inline void estimate_tail_of_sum(const Value& x, const Value& y, bool is_difference, Value& z) {
    const Doubt &a = x.doubt, &b = y.doubt;
    const Signs signs = a.tail | (is_difference ? -b.tail : b.tail);
    const bool do_meet = a.tail != kNoSign && b.tail != kNoSign;
    set_tail(z, signs, std::max(a.level, b.level) + do_meet * kEpsilon,
             std::max(a.growth, b.growth));
    if (do_meet && signs == kMixed) tail_of_opposed_sum(x, y, z);
}

// z is x times the number c, or over it.
inline void estimate_tail_of_multiple(const Value& x, const Value& c, Value& z) {
    const Doubt& a = x.doubt;
    set_tail(z, a.tail * sign_of(c.series.constant()), a.level + bare_error(c) + kEpsilon,
             a.growth);
    if (is_false_zero(c)) raise_alarm(z);
}

inline void estimate_tail_of_product(const Value& x, const Value& y, Value& z) {
    if (y.series.size() == 1) return estimate_tail_of_multiple(x, y, z);
    if (x.series.size() == 1) return estimate_tail_of_multiple(y, x, z);
    tail_of_series_product(x, y, z);
}

void estimate_tail_of_quotient(const Value& x, const Value& y, Value& z);
void estimate_tail_of_power(const Value& x, const Value& r, Value& z);
void estimate_tail_of_function(int function, const Value& x, Value& z);
void estimate_tail_of_composition(const Value& g, const Value& x, Value& z);
// For each point in turn, with z's doubt that of the outer series at first.
void estimate_tail_of_substitution(const Value& x, Value& z);

}  // namespace pgfc
