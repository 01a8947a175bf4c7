// The runtime's operations by number, so that a call from Python and its replay are one code.
#pragma once

#include <array>

#include "adjoint/value.hpp"

namespace pgfc {

enum class Op : std::int32_t {
    // a result from one operand
    function,  // of those in series/functions.cpp
    neg,
    // from two
    add,
    sub,
    mul,
    div,
    power,
    power_slope,
    // Algorithm 6
    variable,
    widened,  // a variable with at least q orders
    derivative,
    compose,
    // a scope of several variables
    gather,  // (scope, point)
    open,
    member,           // (scope, point), at position q
    with_derivative,  // (scope, u), of order q
    substitute,       // (g, scope)
    // no result: these check numbers, or change adjoints
    finish,          // the result is known: check its bounds, and carry none from here on
    require_within,  // (x, highest): fails unless x lies from 0 to there
    seed,
    pull,
    pull_over,
    pull_variable,
    pull_derivative,
    pull_compose,
    pull_substitute,  // (g, z, scope)
    pull_point,       // (point, scope), at position q
    // only in traces and plans
    factorial,  // of data, which only a batch can run
    load_constant,
    load_input,
    release,  // empties its result's register
};

inline bool has_no_result(Op op) { return op >= Op::finish && op <= Op::pull_point; }
constexpr bool is_on_scope(Op op) { return op >= Op::gather && op <= Op::substitute; }

// Whether the operation has an integer q: an order, or a position.
inline bool takes_integer(Op op) {
    return op == Op::function || op == Op::variable || op == Op::widened || op == Op::derivative ||
           op == Op::member || op == Op::with_derivative || op == Op::pull_derivative ||
           op == Op::pull_point;
}

// Each operation is compiled on its own, which spares the short ones most of their branches.
using Evaluator = Value (*)(const Value&, const Value&, const Value&, int);
constexpr auto kOpsWithResult = static_cast<std::size_t>(Op::finish);
extern const std::array<Evaluator, kOpsWithResult> evaluators;

// Operands that an operation does not have repeat the first.
inline Value evaluate(Op op, const Value& a, const Value& b, const Value& c, int q) {
    return evaluators[static_cast<std::size_t>(op)](a, b, c, q);
}

void propagate(Op op, Value& a, Value& b, Value& c, int q);

}  // namespace pgfc
