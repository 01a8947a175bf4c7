// Quotients, exponentials, powers and logarithms of a series with no closed form, one coefficient
// at a time. Each returns `count` coefficients.
#pragma once

#include "number/buffer.hpp"

namespace pgfc {

Buffer quotient_terms(Span x, Span y, int count);
// z0 is the result's constant term.
Buffer exp_terms(Span x, Wide z0, int count);
Buffer power_terms(Span x, Wide r, Wide z0, int count);
// The constant term is left zero.
Buffer log_terms(Span x, int count);

}  // namespace pgfc
