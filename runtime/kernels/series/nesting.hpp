// Entering and leaving the scope of a nested derivative: the paper's Algorithm 6.
#pragma once

#include "series/taylor.hpp"

namespace pgfc {

// The series x(0) + t in a new variable, with q more orders than x has.
Taylor variable(const Taylor& x, int q);

// The q-th derivative of g with respect to u.
Taylor derivative(const Taylor& g, const Taylor& u, int q);

// g, a series in u about x(0), as a series in x's variable.
Taylor compose(const Taylor& g, const Taylor& u, const Taylor& x);

}  // namespace pgfc
