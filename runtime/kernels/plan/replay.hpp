// Runs many plans on threads, with results that do not depend on how many.
#pragma once

#include "plan/plan.hpp"

namespace pgfc {

enum class Outcome : std::uint8_t {
    done,
    // There was no plan, a fault, or a result that has lost digits or that a double cannot hold.
    // Running the generated code gives the right answer or the right error.
    needs_python,
    // The plan's constants were cut otherwise than is needed now. Until it is recorded again, this
    // too needs Python.
    stale,
};

struct Replay {
    const double* parameters;
    double* values;     // one for each plan
    Outcome* outcomes;  // one for each plan
    Cutter* cutters;    // one for each plan, left as they sufficed
    double* gradient;   // one for each parameter, added to in the plans' order; may be null
    bool is_for_search;
};

// Null plans are allowed.
void replay(const std::vector<const Plan*>& plans, const Replay& io, int threads);

}  // namespace pgfc
