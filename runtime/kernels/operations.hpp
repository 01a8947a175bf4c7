// The runtime's operations by number, so that a call from Python and its replay are one code.
#pragma once

#include "series.hpp"

namespace pgfc {

enum class Op : std::int32_t {
    // a result from one operand
    neg,
    exp,
    expm1,
    log,
    log1p,
    sin,
    cos,
    tanh,
    expit,
    gammaln,
    digamma,
    // from two
    add,
    sub,
    mul,
    div,
    power,
    power_slope,
    // Algorithm 6
    variable,
    derivative,
    compose,
    // no result: these change adjoints
    seed,
    pull,
    pull_over,
    pull_variable,
    pull_derivative,
    pull_compose,
    // only in plans
    load_number,
    load_constant,
    load_input,
};

inline bool changes_adjoints(Op op) { return op >= Op::seed && op <= Op::pull_compose; }

// Operands that an operation does not have repeat the first. q is an order.
Series evaluate(Op op, const Series& a, const Series& b, const Series& c, int q);
void propagate(Op op, Series& a, Series& b, Series& c, int q);

// Sets the residual of z, the result of the operation.
void carry_residual(Op op, const Series& a, const Series& b, Series& z);

}  // namespace pgfc
