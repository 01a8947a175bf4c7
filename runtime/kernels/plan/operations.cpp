#include "plan/operations.hpp"

#include <limits>

#include "adjoint/pull.hpp"
#include "cut/nesting.hpp"
#include "series/arithmetic.hpp"
#include "series/functions.hpp"
#include "series/nesting.hpp"

namespace pgfc {
namespace {

// Beside infinity only a number's sign matters, and which side of 1 it is on.
double clamped(Wide x) {
    if (is_zero(x) || is_infinite(x)) return x.m;
    return to_double({x.m, std::clamp(x.e, -1000.0, 1000.0)});
}

Taylor evaluate_infinite(Op op, const Taylor& a, const Taylor& b, const Taylor& c, int q) {
    if (op == Op::compose || (op == Op::derivative && q == 0)) return Taylor(a.constant());
    const double x = clamped(a.constant()), y = clamped(b.constant());
    double z = std::numeric_limits<double>::quiet_NaN();
    switch (op) {
        case Op::function: z = functions[q].at_infinity[x > 0]; break;
        case Op::neg: z = -x; break;
        case Op::add: z = x + y; break;
        case Op::sub: z = x - y; break;
        case Op::mul: z = x == 0 || y == 0 ? 0 : x * y; break;  // as in 0 log 0
        case Op::div: z = y == 0 ? z : x / y; break;
        case Op::power: z = std::pow(x, y); break;
        default: break;
    }
    if (std::isnan(z) || !a.is_scalar() || !b.is_scalar() || !c.is_scalar()) {
        fail(Cause::domain, "an infinite value, such as log(0), leaves this result undefined");
    }
    return Taylor(wide(z));
}

Taylor evaluate_series(Op op, const Value& first, const Value& second, const Value& third, int q) {
    const Taylor &a = first.series, &b = second.series, &c = third.series;
    if (is_infinite(a.constant()) || is_infinite(b.constant())) {
        return evaluate_infinite(op, a, b, c, q);
    }
    const Exponent exponent = second.active ? Exponent::parameter : Exponent::fixed;
    switch (op) {
        case Op::function: return functions[q](a);
        case Op::neg: return scaled(a, -kOne);
        case Op::add: return add(a, b);
        case Op::sub: return sub(a, b);
        case Op::mul: return mul(a, b);
        case Op::div: return div(a, b);
        case Op::power: return power(a, b, exponent);
        case Op::power_slope: return power_slope(a, b, exponent);
        case Op::variable: return cut_variable(first, q);
        case Op::widened: return widened_variable(first, q);
        case Op::derivative: return derivative(a, b, q);
        case Op::compose: return compose(a, b, c);
        default: throw std::logic_error("this operation has no result");
    }
}

double residual_of(Op op, const Value& a, const Value& b, int q, Taylor& z) {
    if (!is_moderate(a.series.constant()) || !is_moderate(b.series.constant())) return 0;
    const Rounded x{to_double(a.series.constant()), a.residual};
    const Rounded y{to_double(b.series.constant()), b.residual};
    switch (op) {
        case Op::function: return functions[q].residual ? functions[q].residual(z, x) : 0;
        case Op::neg: return -x.residual;
        case Op::add: return residual_of_sum(z, x, y);
        case Op::sub: return residual_of_sum(z, x, -y);
        case Op::mul: return residual_of_product(x, y);
        case Op::div: return residual_of_quotient(x, y);
        case Op::power: return residual_of_power(z, x, y.value);
        case Op::variable:
        case Op::widened: return x.residual;
        default: return 0;
    }
}

void bound(Op op, const Value& a, const Value& b, int q, Value& z) {
    switch (op) {
        case Op::function: return bound_function(q, a, z);
        case Op::neg: return bound_negation(a, z);
        case Op::add:
        case Op::sub: return bound_sum(a, b, z);
        case Op::mul: return bound_product(a, b, z);
        case Op::div: return bound_quotient(a, b, z);
        case Op::power: return bound_power(a, b, z);
        case Op::derivative: return bound_derivative(a, q, z);
        default: return;
    }
}

// These have no rule for an error in those operands. They must not start, since a coefficient that
// is wrong could make them fail.
void require_exact_operands(Op op, const Value& a, const Value& b) {
    if (op == Op::function || op == Op::power) require_close(a);
    if (op == Op::div || op == Op::power) require_close(b);
}

bool is_beyond_range(Wide x) { return std::fabs(x.e) > kLargestExponent && !is_zero(x); }

}  // namespace

Value evaluate(Op op, const Value& a, const Value& b, const Value& c, int q) {
    const bool is_bounded = cutter && cutter->is_bounding();
    if (is_bounded) require_exact_operands(op, a, b);
    const auto plain = [&] { return evaluate_series(op, a, b, c, q); };
    Value result = is_bounded && op == Op::compose ? bounded_composition(a, b, c)
                                                   : Value(std::in_place, plain);
    Taylor& z = result.series;
    if (is_beyond_range(z.coefficients[z.size() - 1]) || is_beyond_range(z.constant())) {
        if (!is_infinite(z.constant())) fail_beyond_range();
    }
    result.residual = residual_of(op, a, b, q, z);
    result.active = a.active || b.active || c.active;
    if (is_bounded) bound(op, a, b, q, result);
    return result;
}

void propagate(Op op, Value& a, Value& b, Value& c, int q) {
    switch (op) {
        case Op::finish: return finish(a);
        case Op::seed: return seed(a);
        case Op::pull: return pull(a, b, c);
        case Op::pull_over: return pull_over(a, b, c.series);
        case Op::pull_variable: return pull_variable(a, b);
        case Op::pull_derivative: return pull_derivative(a, b, q);
        case Op::pull_compose: return pull_compose(a, b, c);
        default: throw std::logic_error("this operation changes no adjoint");
    }
}

}  // namespace pgfc
