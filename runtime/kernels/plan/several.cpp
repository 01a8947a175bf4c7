#include "plan/several.hpp"

#include "adjoint/pull.hpp"
#include "joint/arithmetic.hpp"
#include "joint/bounds.hpp"
#include "joint/pull.hpp"
#include "plan/estimates.hpp"

namespace pgfc {
namespace {

bool is_bounding() { return cutter && cutter->is_bounding(); }

Value apply(Op op, const Value& a, const Value& b, int q = 0) { return evaluate(op, a, b, a, q); }

template <Op op>
Value coefficients_of(const Value& a, const Value& b, int q) {
    switch (op) {
        case Op::function: return joint::function(q, a);
        case Op::neg: return joint::scaled(a, -kOne);
        case Op::add: return joint::sum(a, kOne, b);
        case Op::sub: return joint::sum(a, -kOne, b);
        case Op::mul: return joint::product(a, b);
        case Op::div: return joint::quotient(a, b);
        case Op::power: return joint::power(a, b);
        default: return Value(derivative(view_of(a), b.series.variable, q));
    }
}

void bound(Op op, const Value& a, const Value& b, int q, Value& z) {
    switch (op) {
        case Op::function: return bound_function(q, a, z);
        case Op::neg: return bound_negation(a, z);
        case Op::mul: return joint::bound_product(a, b, z);
        case Op::div: return joint::bound_quotient(a, b, z);
        case Op::power: return bound_power(a, b, z);
        case Op::derivative: return joint::bound_derivative(a, b.series.variable, q, z);
        default: return joint::bound_sum(a, b, z);
    }
}

template <Op op>
Value in_general(const Value& a, const Value& b, int q) {
    if (is_bounding()) require_exact_operands(op, a, b);
    require_digits<op>(a, b, q);
    Value z = coefficients_of<op>(a, b, q);
    require_range(z.series);
    estimate<op>(a, b, a, q, z);
    z.active = a.active || b.active;
    if (is_bounding()) bound(op, a, b, q, z);
    return z;
}

Value substitute(const Value& g, const Scope& scope, bool is_alone) {
    const auto plain = [&] {
        const Substitution map = joint::substitution_for(g, scope);
        return Value(joint::substituted(map, view_of(g), scope, map.shape()));
    };
    Value z = is_bounding() ? joint::bounded_substitution(g, scope, is_alone) : plain();
    require_range(z.series);
    z.active = g.active;
    z.doubt = g.doubt;
    z.doubt.is_logarithm = false;
    for (const auto& x : scope.points) {
        z.active |= x->active;
        estimate_tail_of_substitution(*x, z);
    }
    stir(z.series.coefficients.from(1));
    scope.order > 0 ? estimate_derivative(z, scope.order, z) : take_constant(g, z);
    if (z.series.size() == 1) z.doubt.tail = kNoSign;
    return z;
}

// By way of its series in one variable.
Value any_function(int position, const Value& x) {
    const Value u = apply(Op::variable, x, x);
    return evaluate(Op::compose, apply(Op::function, u, u, position), u, x, 0);
}

Value power_of_series(const Value& x, const Value& r) {
    if (x.series.constant().m <= 0)
        fail(Cause::domain, "a series as exponent needs a positive base");
    const Value exponent = apply(Op::mul, r, apply(Op::function, x, x, kLog));
    return apply(Op::function, exponent, exponent, kExp);
}

Value with_origin(Value z, const Value& u) {
    z.extras().origin = u.series.variable;
    return z;
}

}  // namespace

Value evaluate_in_several(Op op, const Value& a, const Value& b, const Value& c, int q) {
    if (is_infinite(a.series.constant()) || is_infinite(b.series.constant()))
        fail_infinite_operand();
    if (cutter) cutter->note_several();
    switch (op) {
        case Op::function:
            return q <= kLog1p ? in_general<Op::function>(a, b, q) : any_function(q, a);
        case Op::neg: return in_general<Op::neg>(a, b, q);
        case Op::add: return in_general<Op::add>(a, b, q);
        case Op::sub: return in_general<Op::sub>(a, b, q);
        case Op::mul: return in_general<Op::mul>(a, b, q);
        case Op::div: return in_general<Op::div>(a, b, q);
        case Op::power:
            return b.series.is_scalar() ? in_general<Op::power>(a, b, q) : power_of_series(a, b);
        case Op::derivative: return with_origin(in_general<Op::derivative>(a, b, q), b);
        default: return with_origin(substitute(a, joint::scope_of(b.series.variable, c), true), b);
    }
}

Value evaluate_on_scope(Op op, const Value& a, const Value& b, int q) {
    if (op == Op::gather) return joint::gathered(a, b);
    if (op == Op::open) return joint::opened(a);
    if (op == Op::with_derivative) return joint::with_derivative(a, b, q);
    if (op == Op::substitute) {
        if (is_infinite(a.series.constant())) fail_infinite_operand();
        return substitute(a, joint::scope_of(b), false);
    }
    Value u(joint::member(a, q));
    take_constant(b, u);
    u.doubt.is_shared = b.doubt.is_shared;
    u.doubt.tail = u.series.is_scalar() ? kNoSign : kPositive;
    u.active = b.active;
    return u;
}

bool propagate_in_several(Op op, Value& a, Value& b, Value& c, int q) {
    const bool is_arithmetic = op == Op::pull || op == Op::pull_over;
    if (is_arithmetic && !b.is_several() && !c.is_several()) return false;
    if ((op == Op::pull_derivative || op == Op::pull_compose) && !b.several) return false;
    switch (op) {
        case Op::pull: joint::pull(a, b, c); break;
        case Op::pull_over:
            if (flows_over(b, a, c)) joint::pull(a, b, apply(Op::div, Value(kOne), c));
            break;
        case Op::pull_derivative: joint::pull_derivative(a, b, q); break;
        case Op::pull_compose:
            joint::pull_substitute(a, b, joint::scope_of(b.several->origin, c));
            break;
        case Op::pull_substitute: joint::pull_substitute(a, b, joint::scope_of(c)); break;
        case Op::pull_point: joint::pull_point(a, joint::scope_of(b), q); break;
        default: return false;
    }
    return true;
}

}  // namespace pgfc
