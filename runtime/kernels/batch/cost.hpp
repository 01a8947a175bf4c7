// What a replicate will cost in a batch, which follows from its data alone.
#pragma once

#include "batch/lowering.hpp"

namespace pgfc::batch {

// The order of the innermost variable, as a sum of data. It leaves out any term that takes other
// arithmetic, and so may fall short: the machine checks each order again.
struct Cost {
    struct Datum {
        std::int32_t source, offset;
    };

    double constant = 0;
    std::vector<Datum> data;
    bool has_composition = false;

    explicit Cost(const Lowered& code);

    // From here on the wide kernels are quicker, as they cut orders and compose by recurrences.
    int highest_worthwhile() const { return has_composition ? 180 : lockstep::kHighestOrder; }
};

}  // namespace pgfc::batch
