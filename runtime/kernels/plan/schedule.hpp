// Makes a long plan keep few values live at once.
//
// A recursive model works out factors on its way down that it needs only on its way back. Over
// thousands of steps they would leave the cache in between, and take most of the memory.
#pragma once

#include "plan/plan.hpp"

namespace pgfc {

// A reverse sweep needs every value again, so there only the sweep can free them.
void schedule(Plan& plan, bool has_sweep);

}  // namespace pgfc
