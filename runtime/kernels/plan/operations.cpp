#include "plan/operations.hpp"

#include <limits>

#include "adjoint/pull.hpp"
#include "cut/nesting.hpp"
#include "plan/estimates.hpp"
#include "plan/several.hpp"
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
    if (std::isnan(z) || !a.is_scalar() || !b.is_scalar() || !c.is_scalar())
        fail_infinite_operand();
    return Taylor(wide(z));
}

template <Op op>
Taylor evaluate_series(const Value& first, const Value& second, const Value& third, int q) {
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
        case Op::power_slope: return affine_power_slope(a, b);
        case Op::variable: return cut_variable(first, q);
        case Op::widened: return widened_variable(first, q);
        case Op::derivative: return derivative(a, q);
        case Op::compose: return compose(a, c);
        default: throw std::logic_error("this operation has no result");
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

// With a higher exponent, the base's residual counts.
bool is_low_affine_power(const Value& x, const Value& r) {
    const double n = affine_exponent(x.series, r.series, Exponent::fixed);
    return !r.active && bare_error(r) == 0 && n > 0 && n <= 16;
}

// r x^(r - 1), which is zero for r = 0 even where x is.
Value power_slope(const Value& x, const Value& r) {
    const Wide exponent = r.series.constant();
    Value z(Wide{});
    if (!r.series.is_scalar() || !is_zero(exponent) || is_false_zero(r)) {
        if (is_zero(x.series.constant()) && (exponent - kOne).m < 0) {
            fail(Cause::domain,
                 "the derivative of a square root or fractional power at 0 is infinite");
        }
        Value lower = evaluate(Op::sub, r, Value(kOne), r, 0);
        lower.active = false;
        z = evaluate(Op::mul, r, evaluate(Op::power, x, lower, x, 0), r, 0);
    }
    z.active = x.active || r.active;
    return z;
}

template <Op op>
Value in_general(const Value& a, const Value& b, const Value& c, int q) {
    const bool is_bounded = cutter && cutter->is_bounding();
    if (is_bounded) require_exact_operands(op, a, b);
    require_digits<op>(a, b, q);
    const auto plain = [&] { return evaluate_series<op>(a, b, c, q); };
    Value result = op == Op::compose && is_bounded ? bounded_composition(a, b, c)
                                                   : Value(std::in_place, plain);
    require_range(result.series);
    estimate<op>(a, b, c, q, result);
    result.active = a.active || b.active || c.active;
    if (is_bounded) bound(op, a, b, q, result);
    return result;
}

// Most of a model's arithmetic is on scalars and affine series, which need no kernel.
template <Op op>
bool is_short(const Value& a, const Value& b) {
    if (op == Op::div && (!b.series.is_scalar() || b.doubt.head > 0x1p-30)) return false;
    const int most = op == Op::mul ? a.series.size() + b.series.size() - 1
                                   : std::max(a.series.size(), b.series.size());
    return most <= 2 && fits_pair(a) && fits_pair(b) && !a.remainder && !b.remainder && !is_trial();
}

template <Op op>
Value short_result(const Value& a, const Value& b) {
    const Taylor &x = a.series, &y = b.series;
    Value z(std::in_place,
            [&] { return Taylor(std::max(x.size(), y.size()), common(x.variable, y.variable)); });
    z.active = a.active || b.active;
    z.doubt.is_shared = a.doubt.is_shared || b.doubt.is_shared;
    if constexpr (op >= Op::mul) {
        if (op == Op::div) note_hidden_zeros(a, b);
        set_product(a, b, op == Op::div, z);
        if (z.series.size() == 1) return z;
        const Value &line = x.size() == 2 ? a : b, &factor = x.size() == 2 ? b : a;
        const Wide slope = line.series.coefficients[1], c = factor.series.constant();
        z.series.coefficients.set(1, op == Op::div ? slope / c : slope * c);
        estimate_tail_of_multiple(line, factor, z);
    } else {
        set_sum(a, b, op == Op::sub, z);
        if (z.series.size() == 1) return z;
        const Wide other = op == Op::sub ? -y.slope() : y.slope();
        z.series.coefficients.set(1, y.size() == 1   ? x.slope()
                                     : x.size() == 1 ? other
                                                     : x.slope() + other);
        estimate_tail_of_sum(a, b, op == Op::sub, z);
    }
    return z;
}

template <Op op>
bool needs_several(const Value& a, const Value& b, const Value& c) {
    const Variable &x = a.series.variable, &y = b.series.variable;
    if (op == Op::variable || op == Op::widened) return false;
    if (op == Op::derivative || op == Op::compose)
        return x.id != 0 && (x.id != y.id || c.is_several());
    return are_several(x, y);
}

template <Op op>
Value evaluate_as(const Value& a, const Value& b, const Value& c, int q) {
    if constexpr (is_on_scope(op)) {
        return evaluate_on_scope(op, a, b, q);
    } else {
        if (needs_several<op>(a, b, c)) {
            return op == Op::power_slope ? power_slope(a, b) : evaluate_in_several(op, a, b, c, q);
        }
        if constexpr (op >= Op::add && op <= Op::div) {
            if (is_short<op>(a, b)) return short_result<op>(a, b);
        }
        if (op == Op::power_slope && !is_low_affine_power(a, b)) return power_slope(a, b);
        return in_general<op>(a, b, c, q);
    }
}

template <std::size_t... ops>
constexpr std::array<Evaluator, sizeof...(ops)> evaluators_of(std::index_sequence<ops...>) {
    return {evaluate_as<Op(ops)>...};
}

}  // namespace

const std::array<Evaluator, kOpsWithResult> evaluators =
    evaluators_of(std::make_index_sequence<kOpsWithResult>());

void propagate(Op op, Value& a, Value& b, Value& c, int q) {
    if ((b.several || c.several) && propagate_in_several(op, a, b, c, q)) return;
    switch (op) {
        case Op::finish: return finish(a);
        case Op::require_within:
            if (a.series.constant().m >= 0 &&
                to_double(a.series.constant()) <= to_double(b.series.constant()))
                return;
            fail(Cause::domain, "a number is out of its range");
        case Op::seed: return seed(a);
        case Op::pull: return pull(a, b, c);
        case Op::pull_over: return pull_over(a, b, c);
        case Op::pull_variable: return pull_variable(a, b);
        case Op::pull_derivative: return pull_derivative(a, b, q);
        case Op::pull_compose: return pull_compose(a, b, c);
        default: throw std::logic_error("this operation changes no adjoint");
    }
}

}  // namespace pgfc
