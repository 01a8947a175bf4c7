#include "operations.hpp"

#include <limits>

namespace pgfc {
namespace {

const Series& scalar_only(const Series& x) {
    if (!x.is_scalar()) fail(Cause::domain, "this kernel takes no series");
    return x;
}

Wide finite_digamma(Wide x) {
    if (x.m <= 0 && is_whole(x)) fail(Cause::domain, "gammaln has no derivative at its poles");
    return digamma(x);
}

// Beside infinity only a number's sign matters, and which side of 1 it is on.
double clamped(Wide x) {
    if (is_zero(x) || is_infinite(x)) return x.m;
    return to_double({x.m, std::clamp(x.e, -1000.0, 1000.0)});
}

Series evaluate_infinite(Op op, const Series& a, const Series& b, const Series& c, int q) {
    if (op == Op::compose || (op == Op::derivative && q == 0)) return Series(a.constant());
    const double x = clamped(a.constant()), y = clamped(b.constant());
    double z = std::numeric_limits<double>::quiet_NaN();
    switch (op) {
        case Op::neg: z = -x; break;
        case Op::exp: z = std::exp(x); break;
        case Op::expm1: z = std::expm1(x); break;
        case Op::log:
        case Op::log1p:
        case Op::gammaln: z = std::log(x); break;
        case Op::tanh: z = std::tanh(x); break;
        case Op::expit: z = x > 0; break;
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
    return Series(wide(z));
}

Series evaluate_finite(Op op, const Series& a, const Series& b, const Series& c, int q) {
    switch (op) {
        case Op::neg: return scaled(a, -kOne);
        case Op::exp: return exp(a);
        case Op::expm1: return expm1(a);
        case Op::log: return log(a);
        case Op::log1p: return log1p(a);
        case Op::sin: return sin(a);
        case Op::cos: return cos(a);
        case Op::tanh: return tanh(a);
        case Op::expit: return expit(a);
        case Op::gammaln: return Series(gammaln(scalar_only(a).constant()));
        case Op::digamma: return Series(finite_digamma(scalar_only(a).constant()));
        case Op::add: return add(a, b);
        case Op::sub: return sub(a, b);
        case Op::mul: return mul(a, b);
        case Op::div: return div(a, b);
        case Op::power: return power(a, b);
        case Op::power_slope: return power_slope(a, b);
        case Op::variable: return variable(a, q);
        case Op::derivative: return derivative(a, b, q);
        case Op::compose: return compose(a, b, c);
        default: throw std::logic_error("this operation has no result");
    }
}

bool is_beyond_range(Wide x) { return std::fabs(x.e) > kLargestExponent && !is_zero(x); }

}  // namespace

Series evaluate(Op op, const Series& a, const Series& b, const Series& c, int q) {
    const bool finite = !is_infinite(a.constant()) && !is_infinite(b.constant());
    Series z = finite ? evaluate_finite(op, a, b, c, q) : evaluate_infinite(op, a, b, c, q);
    if (is_beyond_range(z.coefficients[z.size() - 1]) || is_beyond_range(z.constant())) {
        if (!is_infinite(z.constant())) fail_beyond_range();
    }
    carry_residual(op, a, b, z);
    z.active = a.active || b.active || c.active;
    return z;
}

void propagate(Op op, Series& a, Series& b, Series& c, int q) {
    switch (op) {
        case Op::seed: a.adjoint = copy_of(Series(kOne).coefficients, a.size()); return;
        case Op::pull: return pull(a, b, c);
        case Op::pull_over: return pull_over(a, b, c);
        case Op::pull_variable: return pull_variable(a, b);
        case Op::pull_derivative: return pull_derivative(a, b, q);
        case Op::pull_compose: return pull_compose(a, b, c);
        default: throw std::logic_error("this operation changes no adjoint");
    }
}

}  // namespace pgfc
