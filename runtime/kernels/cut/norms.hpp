// Norms of series at their variable's radius, less the constant term: see series/remainder.hpp.
//
// Each rule replaces the operands' coefficients by their sizes. It is a bound whatever their signs,
// and is the norm itself where no terms cancel, as in a PGF.
#pragma once

#include "adjoint/value.hpp"

namespace pgfc {

// The sum of |x[j]| radius^j from j = 1.
Wide tail_norm(Span x, Wide radius);

// The same of a value's coefficients, or of other entries in their place.
Wide held_tail(const Value& x, Span entries);
inline Wide held_tail(const Value& x) { return held_tail(x, x.series.coefficients); }

Norm tail_of(const Value& x);

Norm tail_of_sum(const Value& x, const Value& y);
Norm tail_of_product(const Value& x, const Value& y);
Norm tail_of_quotient(const Value& x, const Value& y);
Norm tail_of_power(const Value& x, const Taylor& r, const Taylor& z);
Norm tail_of_function(int function, const Value& x);

}  // namespace pgfc
