// The operations of plan/operations.hpp, where they have to do with several variables.
#pragma once

#include "plan/operations.hpp"

namespace pgfc {

Value evaluate_in_several(Op op, const Value& a, const Value& b, const Value& c, int q);
Value evaluate_on_scope(Op op, const Value& a, const Value& b, int q);

// False if the transpose for one variable will do.
bool propagate_in_several(Op op, Value& a, Value& b, Value& c, int q);

}  // namespace pgfc
