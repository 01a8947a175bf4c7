// Arithmetic on values whose result is in several variables. Each gives the coefficients alone.
#pragma once

#include "adjoint/value.hpp"

namespace pgfc::joint {

Value scaled(const Value& x, Wide c);
Value sum(const Value& x, Wide c, const Value& y);  // x + c y
Value product(const Value& x, const Value& y);
Value quotient(const Value& x, const Value& y);
Value power(const Value& x, const Value& r);  // for a number r

// For exp, expm1, log and log1p.
Value function(int position, const Value& x);

// Entries in the shape of x, times y.
Tensor times(const View& x, const Value& y);

// Views whose product is x: its factors if that saves work, or else x alone.
std::vector<View> factors_of(const Value& x);

}  // namespace pgfc::joint
