// What a series' coefficients leave unsaid, once orders are cut.
//
// Let R be the variable's radius, L the coefficients that are held, and T the true ones. Then
//     |T[j] - L[j]| <= error[j] up to the order, and
//     the sum of |T[j]| R^j past the order <= |L[0]| + tail - the sum of (|L[j]| + error[j]) R^j.
// So |L[0]| + tail bounds the whole norm. For a PGF's series, T >= L and that norm is its value
// at 1.
//
// An exact series that ends before its variable's order is a whole polynomial, and needs none.
#pragma once

#include <optional>

#include "number/buffer.hpp"

namespace pgfc {

// Nothing, where the norm diverges or no rule gives it.
using Norm = std::optional<Wide>;

struct Remainder {
    Norm tail;
    Buffer error;  // empty if the coefficients are exact

    // A derivative has no norm at the same radius. Until it is composed, it keeps in place of
    // `tail` the norm past the order of the series that it was taken from.
    int derivatives = 0;
    Norm past_order;

    bool is_released = false;  // it had an error, whose memory has been given back

    bool is_exact() const { return error.size == 0 && !is_released; }
};

}  // namespace pgfc
