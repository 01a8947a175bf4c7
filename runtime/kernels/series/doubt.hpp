// How far rounding may have taken a series from the truth, so long as no alarm has been raised.
#pragma once

#include "number/vigil.hpp"

namespace pgfc {

struct Doubt {
    // The relative error of the constant term with its residual; if that is 0, the absolute error.
    double head = 0;
    // Each later coefficient j has a relative error of at most level + j growth.
    double level = 0, growth = 0;
    Signs tail = kNoSign;  // of those coefficients

    // The error has built up evenly over nested derivatives. Every term of a gradient shares it.
    bool is_shared = false;
    bool is_logarithm = false;
};

}  // namespace pgfc
