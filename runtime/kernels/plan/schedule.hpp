// Turns a trace into a plan that keeps few values live at once.
//
// A recursive model works out factors on its way down that it needs only on its way back. Over
// thousands of steps they would leave the cache in between, and take most of the memory.
#pragma once

#include <memory>

#include "plan/plan.hpp"

namespace pgfc {

// Null unless every order is a constant. A reverse sweep needs every value again, so there only the
// sweep can free them.
std::unique_ptr<Plan> scheduled(const Trace& trace, bool has_sweep);

}  // namespace pgfc
