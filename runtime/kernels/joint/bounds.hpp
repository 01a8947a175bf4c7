// The rules of cut/bounds.hpp and cut/nesting.hpp, for several variables.
//
// A norm has a radius for each variable. What a series leaves out lies past the order of a variable
// that is cut, or past the total of a group that is.
#pragma once

#include "joint/scope.hpp"

namespace pgfc::joint {

void bound_sum(const Value& x, const Value& y, Value& z);
void bound_product(const Value& x, const Value& y, Value& z);
void bound_quotient(const Value& x, const Value& y, Value& z);
void bound_derivative(const Value& g, const Variable& u, int q, Value& d);

// The substitution with its bounds. `is_alone` tells the variable of a diff from a true scope.
Value bounded_substitution(const Value& g, const Scope& scope, bool is_alone);

}  // namespace pgfc::joint
