// An adjoint is a covector: the derivative of the result by each coefficient of a series.
#pragma once

#include <memory>

#include "series/taylor.hpp"

namespace pgfc {

struct Adjoint {
    // A part that is not yet multiplied by a factor with a closed form. The next partial may have
    // one too, and multiplying those first keeps exp(2t) and exp(-t) from cancelling.
    struct Deferred {
        std::shared_ptr<const Buffer> covector;
        double top;
        Taylor factor;
        std::unique_ptr<Deferred> next;
    };

    Buffer covector;  // empty until the reverse sweep reaches it
    // The exponent of the largest term in its first entry, which sets that entry's rounding error.
    // The other entries have one sign, unless an alarm has been raised.
    double top = kZeroExponent;
    std::unique_ptr<Deferred> deferred;
    bool has_parts_in_several = false;  // see Several::deferred

    bool is_reached() const { return covector.size > 0 || deferred || has_parts_in_several; }
};

}  // namespace pgfc
