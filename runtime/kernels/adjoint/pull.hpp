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

// What follows is shared with the transposes in several variables.

inline bool flows(const Value& z, const Value& x) { return x.active && z.adjoint.is_reached(); }
// The same, by way of this partial, or of the reciprocal of this divisor. An infinite one fails.
bool flows_through(const Value& z, const Value& x, const Value& partial);
bool flows_over(const Value& z, const Value& x, const Value& divisor);

// x_bar += covector, which has x's size.
void accumulate(Value& x, Buffer&& covector, double top);
// The `top` that the first entries of an adjoint and of a partial give.
double top_of_product(const Adjoint& z_bar, const Value& partial);
// Call this before the first entry of an adjoint becomes one of the later ones.
void note_shift(const Adjoint& z_bar);

}  // namespace pgfc
