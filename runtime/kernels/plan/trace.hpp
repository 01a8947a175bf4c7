// A trace is the flat list of operations that generated code asked for, given symbols for numbers.
// It holds for any values of those symbols, since Python cannot look at one.
#pragma once

#include <vector>

#include "plan/operations.hpp"

namespace pgfc {

// Operands are the positions of earlier steps, and so is an order, in c. A function has its number
// in c. A constant has its position in a. An input has its offset in a, and its source in b.
struct Step {
    Op op;
    std::int32_t a, b, c;
    std::uint32_t place;  // tells apart the calls in the generated code
    bool is_active;       // its result depends on a parameter
};

struct Trace {
    std::vector<Step> steps;
    std::vector<Constant> constants;
    int result = 0;
};

// The numbers of one argument, and where their gradient is added up; that may be null.
struct Source {
    const double* numbers;
    double* gradient;
    std::size_t size;
};

}  // namespace pgfc
