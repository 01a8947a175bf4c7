// The functions of one argument.
#pragma once

#include <array>
#include <vector>

#include "series/equations.hpp"
#include "series/exp_log.hpp"

namespace pgfc {

struct Function {
    const char* name;
    Wide (*value)(Wide);  // NaN outside the domain
    Taylor (*closed_form)(const Taylor&) = nullptr;
    Norm (*tail)(Wide constant, Wide tail) = nullptr;  // without it, no order is cut

    // These come from the table in pgfc_runtime.primitives, when the back end is made.
    Equations equations = {};
    Equations slope = {};  // at a number, in the last equation; empty if it has no rule
    std::array<double, 2> at_infinity = {};  // minus, then plus

    bool takes_series() const { return closed_form || !equations.empty(); }
    Wide operator()(Wide x) const;
    Taylor operator()(const Taylor& x) const;
};

extern std::vector<Function> functions;

// The positions of those that PGFs are made of, which have rules of their own for rounding.
enum { kExp, kExpm1, kLog, kLog1p, kExpit, kLambertw };

}  // namespace pgfc
