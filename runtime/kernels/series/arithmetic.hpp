// + - * / ** on series.
#pragma once

#include "series/taylor.hpp"

namespace pgfc {

Taylor scaled(const Taylor& x, Wide c);
Taylor add(const Taylor& x, const Taylor& y);
Taylor sub(const Taylor& x, const Taylor& y);
Taylor mul(const Taylor& x, const Taylor& y);
Taylor div(const Taylor& x, const Taylor& y);

// A whole exponent that is a parameter need not stay whole, so its power is no polynomial.
enum class Exponent { fixed, parameter };

Taylor power(const Taylor& x, const Taylor& r, Exponent kind);
// r x^(r - 1), which is zero for r = 0 even where x is.
Taylor power_slope(const Taylor& x, const Taylor& r, Exponent kind);

}  // namespace pgfc
