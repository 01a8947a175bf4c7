// Rewrites a trace in the machine's operations.
//
// A series becomes its head, which is a number, and its tail. A tail with a closed form stays a few
// numbers until a kernel needs its coefficients. Guarantees that every line leads to the result.
#pragma once

#include <optional>

#include "lockstep/program.hpp"
#include "plan/trace.hpp"

namespace pgfc::batch {

// The position of a line, or ~i for constant i.
using Reference = std::int32_t;

struct Line {
    lockstep::Op op;
    bool is_parameter;    // of an input, which has its offset in place of operands
    std::uint16_t index;  // as in lockstep::Instruction
    std::uint32_t place;  // as in Step
    lockstep::Operands x;
};

struct Literal {
    double value, residual, error;  // which is absolute

    bool operator==(const Literal& other) const {
        return value == other.value && residual == other.residual && error == other.error;
    }
};

struct Lowered {
    std::vector<Line> lines;
    std::vector<Literal> constants;
    Reference result;
};

// Empty if the trace does what the machine cannot.
std::optional<Lowered> lowered(const Trace& trace);

}  // namespace pgfc::batch
