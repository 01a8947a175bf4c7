// Runs many plans on threads, with results that do not depend on how many.
#pragma once

#include <memory>
#include <optional>

#include "cut/cutter.hpp"
#include "plan/plan.hpp"

namespace pgfc {

// A plan, and what its last replay left.
struct Replay {
    std::shared_ptr<const Plan> plan;
    Cutter cutter;                   // as it sufficed
    std::vector<double> parameters;  // one for each of the plan's inputs

    // Empty after a fault, or for a result that has lost digits or that a double cannot hold.
    // Running the generated code then gives the right answer or the right error.
    std::optional<double> value;

    Explorer explorer = {};
    bool is_proved = true;
};

// A search needs less of each result, and while it explores it needs no proof of its orders.
enum class Purpose { result, search, exploration };

// Plans with a sweep add to the sources' gradients, in the order of the list.
void replay(std::vector<Replay>& replays, const std::vector<Source>& sources, int threads,
            Purpose purpose);

}  // namespace pgfc
