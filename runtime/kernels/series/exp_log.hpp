// The functions of a series that keep its closed form, or make use of it.
#pragma once

#include "series/taylor.hpp"

namespace pgfc {

Taylor exp(const Taylor& x);
Taylor expm1(const Taylor& x);
Taylor log(const Taylor& x);
Taylor log1p(const Taylor& x);

}  // namespace pgfc
