// The transposes of adjoint/pull.hpp, for several variables.
#pragma once

#include "joint/scope.hpp"

namespace pgfc::joint {

void pull(Value& x, const Value& z, const Value& partial);
void pull_derivative(Value& g, Value& d, int q);
// To g, and to the scope's points but for their constant terms.
void pull_substitute(Value& g, Value& z, const Scope& scope);
// From the scope's copy of x.
void pull_point(Value& x, const Scope& scope, int position);

}  // namespace pgfc::joint
