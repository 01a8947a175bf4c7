// A plan is the flat list of operations that generated code ran for one replicate.
// Replaying it for other parameters needs neither Python nor its lock.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "operations.hpp"

namespace pgfc {

// Operands are register numbers. An operation with an order has it in c. A load has its
// source in a, or a double across a and b.
struct Instruction {
    Op op;
    std::int32_t result, a, b, c;

    double number() const { return bit_cast<double>(std::array<std::int32_t, 2>{a, b}); }
};

inline bool takes_order(Op op) {
    return op == Op::variable || op == Op::derivative || op == Op::pull_derivative;
}

struct Plan {
    struct Input {
        std::int32_t parameter, slot;
    };

    std::vector<Instruction> code;
    std::vector<Series> constants;
    std::vector<Input> inputs;
    int registers = 0;
    int result = 0;
    int highest_order = 0;
};

enum class Outcome : std::uint8_t {
    done,
    // There was no plan, a fault, or a result that a double cannot hold. Running the generated
    // code gives the right answer or the right error.
    needs_python,
};

struct Replay {
    const double* parameters;
    double* values;     // one for each plan
    Outcome* outcomes;  // one for each plan
    double* gradient;   // one for each parameter, added to in the plans' order; may be null
};

// Null plans are allowed.
void replay(const std::vector<const Plan*>& plans, const Replay& io, int threads);

}  // namespace pgfc
