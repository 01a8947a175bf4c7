// Entering and leaving the scope of a nested derivative: the paper's Algorithm 6.
#pragma once

#include "series/taylor.hpp"

namespace pgfc {

// The series x(0) + t in a new variable, which keeps this order.
Taylor variable(const Taylor& x, int order, double radius);

// The q-th derivative of g.
Taylor derivative(const Taylor& g, int q);

// g, a series about x(0), as a series in x's variable.
Taylor compose(const Taylor& g, const Taylor& x);

// The first coefficients of p(t + by), for a polynomial p.
Buffer shifted(Span p, Wide by, int count);

}  // namespace pgfc
