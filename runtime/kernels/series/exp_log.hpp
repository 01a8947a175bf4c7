// The functions of a series that keep its closed form, or make use of it.
#pragma once

#include "series/remainder.hpp"
#include "series/taylor.hpp"

namespace pgfc {

Taylor exp(const Taylor& x);
Taylor expm1(const Taylor& x);
Taylor log(const Taylor& x);
Taylor log1p(const Taylor& x);

// The norms of those series less their constant terms, from the argument's constant term and the
// norm of the rest of it.
Norm tail_of_exp(Wide constant, Wide tail);
Norm tail_of_log(Wide constant, Wide tail);
Norm tail_of_log1p(Wide constant, Wide tail);

// A norm may leave even the wide range, where its series does not.
Norm bounded_expm1(Wide x);

}  // namespace pgfc
