// A function's series from its derivative rule, one coefficient at a time.
// pgfc_runtime/primitives/equations.py writes the equations, and says what each kind means.
#pragma once

#include <vector>

#include "series/taylor.hpp"

namespace pgfc {

struct Equation {
    enum class Kind { argument, number, add, mul, div, head, tail, function };

    Kind kind;
    int a, b;  // positions of other equations
    double number;
    bool is_constant;
    int function;  // a position in `functions`
};

// The first defines the argument, and the second the result.
using Equations = std::vector<Equation>;

Taylor solve(const Equations& equations, const Taylor& x);

}  // namespace pgfc
