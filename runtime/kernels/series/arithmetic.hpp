// + - * / ** on series.
#pragma once

#include "series/taylor.hpp"

namespace pgfc {

Taylor scaled(const Taylor& x, Wide c);
Taylor add(const Taylor& x, const Taylor& y);
Taylor sub(const Taylor& x, const Taylor& y);
Taylor mul(const Taylor& x, const Taylor& y);
Taylor div(const Taylor& x, const Taylor& y);

// Whether x has the closed form of a lone binomial or exponential, whose coefficients take no sums.
inline bool is_expanded_product(const Taylor& x) {
    return x.form && !x.form->shifted && !x.form->curve &&
           !(x.form->has_binomial() && x.form->has_exponential());
}

// A whole exponent that is a parameter need not stay whole, so its power is no polynomial.
enum class Exponent { fixed, parameter };

Taylor power(const Taylor& x, const Taylor& r, Exponent kind);

// The exponent, if x is an affine series and r is a constant whole number from 1 up; else 0.
double affine_exponent(const Taylor& x, const Taylor& r, Exponent kind);
// r x^(r - 1), for such operands.
Taylor affine_power_slope(const Taylor& x, const Taylor& r);

}  // namespace pgfc
