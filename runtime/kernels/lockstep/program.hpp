// Straight-line code for one batch of replicates, each in a lane of the processor's vectors.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>
#include <vector>

namespace pgfc::lockstep {

using LaneSet = std::uint8_t;
constexpr int kMostLanes = 8;
constexpr int kHighestOrder = 400;

// A series' head is its constant term, and its tail the rest. A tail's terms must share a sign.
enum class Op : std::uint8_t {
    // These give a number.
    input,
    constant,
    neg,
    add,
    sub,
    mul,
    div,
    power,  // (x, r), with no derivative by r
    exp,
    log,
    expit,
    function,  // (x, slope): any of series/functions.cpp, a lane at a time
    factorial,
    head,
    tail_sign,
    blend,  // the second operand in some lanes, and the first in the others
    // These give a series in t.
    line,        // (a, b): a + b t
    polynomial,  // (a, b, n): (a + b t)^n
    panjer,      // (z0, z1, b, a), and then z(j + 1) = z(j) (b + a j) / (j + 1)
    scale,
    with_head,
    sum,  // of the tails; the head may have lost its digits
    product,
    derivative,  // (g, q, c): the q-th derivative of g, at c t
    compose,     // (g, x): g at the tail of x
    blend_series,
};

inline bool gives_series(Op op) { return op >= Op::line; }

// A letter for each operand: a number, a series, or the order that the result keeps.
constexpr std::string_view signature_of(Op op) {
    switch (op) {
        case Op::input:
        case Op::constant: return "";
        case Op::neg:
        case Op::exp:
        case Op::log:
        case Op::expit:
        case Op::factorial: return "n";
        case Op::head:
        case Op::tail_sign: return "s";
        case Op::line: return "nno";
        case Op::polynomial: return "nnno";
        case Op::panjer: return "nnnno";
        case Op::scale:
        case Op::with_head: return "sn";
        case Op::sum:
        case Op::blend_series: return "ss";
        case Op::product:
        case Op::compose: return "sso";
        case Op::derivative: return "snno";
        default: return "nn";
    }
}

inline std::string_view operands_of(Op op) {
    static constexpr auto kTable = [] {
        std::array<std::string_view, std::size_t(Op::blend_series) + 1> table{};
        for (std::size_t i = 0; i < table.size(); ++i) table[i] = signature_of(Op(i));
        return table;
    }();
    return kTable[std::size_t(op)];
}

inline bool has_order(Op op) { return gives_series(op) && operands_of(op).back() == 'o'; }

using Operands = std::array<std::int32_t, 5>;

// Operands are the positions of earlier instructions. An input or a constant has instead the
// position of its entries in the program's tables.
struct Instruction {
    Op op;
    LaneSet lanes;           // that need it; what it gives in the others means nothing
    LaneSet second;          // of a blend
    bool is_active;          // it depends on a parameter
    bool is_shared;          // as Doubt::is_shared
    std::uint8_t last_uses;  // a bit for each operand that is a series, and not used again
    std::uint16_t index;     // an input's source, or a function's number
    Operands x;
};

struct Program {
    std::vector<Instruction> code;
    std::vector<std::int32_t> offsets;     // of an input in its row, for each lane
    std::vector<double> constants;         // for each lane a value; then residuals; then errors
    std::vector<std::int32_t> parameters;  // the inputs that are active
    std::int32_t result = 0;
};

}  // namespace pgfc::lockstep
