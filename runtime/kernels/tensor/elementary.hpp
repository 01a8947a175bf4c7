// Quotients, exp, log and powers of series in several variables.
//
// The first row is a series in the last variable alone, and goes to that function of one variable.
// The later rows follow from a differential equation along the other axes.
#pragma once

#include "series/arithmetic.hpp"
#include "tensor/tensor.hpp"

namespace pgfc {

Tensor sum(const View& x, Wide c, const View& y);  // x + c y
Tensor quotient(const View& x, const View& y);
Tensor exp(const View& x);
Tensor log(const View& x);
Tensor power(const View& x, Wide r, Exponent kind);

}  // namespace pgfc
