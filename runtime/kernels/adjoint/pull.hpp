// The reverse sweep over coefficients. Each adds to the adjoints of an operation's inputs.
#pragma once

#include "adjoint/value.hpp"

namespace pgfc {

void seed(Value& result);
// x_bar += z_bar * partial
void pull(Value& x, const Value& z, const Value& partial);
// x_bar += z_bar / divisor
void pull_over(Value& x, const Value& z, const Value& divisor);

// The transposes of the steps in series/nesting.hpp.
void pull_variable(Value& x, const Value& u);
void pull_derivative(Value& g, const Value& d, int q);
void pull_compose(Value& g, const Value& z, Value& x);

}  // namespace pgfc
