// Functions of a series with no closed form, one coefficient at a time, from the differential
// equations that they satisfy. Each returns `count` coefficients.
#pragma once

#include <utility>

#include "buffer.hpp"

namespace pgfc {

Buffer quotient_terms(Span x, Span y, int count);
// z0 is the result's constant term.
Buffer exp_terms(Span x, Wide z0, int count);
Buffer power_terms(Span x, Wide r, Wide z0, int count);
Buffer tanh_terms(Span x, int count);
// The constant term is left zero.
Buffer log_terms(Span x, int count);
std::pair<Buffer, Buffer> sin_cos_terms(Span x, int count);

}  // namespace pgfc
