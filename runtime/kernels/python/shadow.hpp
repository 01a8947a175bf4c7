// Branches go the way that Python's floats would. So beside each constant term goes its shadow:
// the float that Python's arithmetic gives. NaN stands for one that Python could not give, where
// the constant term itself decides.
#pragma once

#include "plan/operations.hpp"

namespace pgfc {

inline double shadow_of(Wide x) { return fits_double(x) ? to_double(x) : NAN; }

// Of z, from the shadows of the operation's first two operands.
double shadow_of_result(Op op, double x, double y, int q, const Value& z);

}  // namespace pgfc
