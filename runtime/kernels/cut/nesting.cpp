#include "cut/nesting.hpp"

#include "cut/derivative.hpp"
#include "cut/norms.hpp"
#include "series/composition.hpp"
#include "series/nesting.hpp"

namespace pgfc {
namespace {

// Below this a truncated series looks affine, so its variable gets no radius.
constexpr int kLeastOrder = 2;
constexpr int kLeastOrderToScout = 128;

struct Radii {
    double own;
    double ratio;  // of the point's tail norm to it; 1 where nothing can be cut
};

// Any radius will do that is no less than the point's tail norm. The one that reaches to 1 makes a
// PGF's norm its value there.
Radii radii_for(const Value& x, int order, int q) {
    if (!cutter) return {0, 1};
    if (!x.series.is_affine()) cutter->note_curved_point();
    const bool is_bounding = cutter->is_bounding();
    if (!is_bounding && !cutter->is_scouting()) return {0, 1};
    if (is_bounding) require_close(x);
    const int least_order = !is_bounding            ? kLeastOrderToScout
                            : cutter->has_several() ? 1
                                                    : kLeastOrder;
    if (order < least_order && !cutter->has_scopes()) return {0, 1};
    const Norm tail = reach_of(x);
    const double to_one = std::max(room_below_one(x), cutter->has_several() ? kLeastRadius : 0);
    if (!tail || tail->e > 100) return {to_one, 1};
    const double reach = to_double(*tail);
    if (cutter->has_scopes()) {
        const double share = q > 0 ? cutter->share_for(q) : 0;
        return {std::max(reach + share * std::max(to_one - reach, to_one / 1024), kLeastRadius), 1};
    }
    if (x.series.variable.radius == 0) return {to_one, 1};
    // A re-expansion's point often reaches 1 exactly, but for rounding.
    if (reach >= to_one * (q == 0 ? 1 - 1e-6 : 1)) return {reach, 1};
    return {to_one, reach / to_one};
}

Taylor variable_within(const Value& x, int order, int q, double radius, bool is_cut) {
    Taylor u = variable(x.series, order, radius);
    u.variable.is_cut = is_cut || x.series.variable.is_cut;
    if (x.is_several()) {
        const Variables all = variables_of(x);
        join_group(u.variable, all.data(), all.size(), q);
    } else if (!x.series.is_scalar()) {
        join_group(u.variable, &x.series.variable, 1, q);
    }
    return u;
}

// g(x), and what the bound `error` on g's coefficients becomes.
Taylor compose_with_error(const Taylor& g, Span error, const Taylor& x, Span error_out) {
    Taylor z(x.variable.terms(), x.variable);
    const Composition composition(x, std::max(g.size(), error.size));
    const Sizes tail(x.coefficients.from(1));
    if (!tail.is_copy()) {
        composition.apply(g.coefficients, z.coefficients, error, error_out);
        return z;
    }
    composition.apply(g.coefficients, z.coefficients);
    Taylor sizes(zeros(x.size()), x.variable);
    kernels->scale(tail, kOne, sizes.coefficients.from(1));
    Composition(sizes, error.size).apply(error, error_out);
    return z;
}

}  // namespace

Norm reach_of(const Value& x) {
    if (cutter->is_bounding()) return tail_of(x);
    // For scouting in one variable, the slope is estimate enough.
    return cutter->has_several() ? held_tail(x)
                                 : size_of(x.series.slope()) * wide(x.series.variable.radius);
}

double room_below_one(const Value& x) { return 1 - to_double(x.series.constant()) - x.residual; }

Taylor cut_variable(const Value& x, int q) {
    const Taylor& point = x.series;
    const int needed = point.variable.order + q;
    const Radii radii = radii_for(x, needed, q);
    int order = needed;
    if (cutter && cutter->is_bounding() && !cutter->has_scopes()) {
        order = cutter->order_for(needed, q, radii.ratio, point.is_scalar());
    } else if (q > 0 && radii.own > 0 && point.variable.radius > 0 && !cutter->has_scopes()) {
        cutter->scout(needed, q, radii.ratio);
    }
    return variable_within(x, order, q, radii.own, order < needed);
}

Taylor widened_variable(const Value& x, int least_order) {
    const int own = x.series.variable.order, order = std::max(own, least_order);
    return variable_within(x, order, order - own, radii_for(x, order, 0).own, false);
}

void bound_derivative(const Value& g, int q, Value& d) {
    const Taylor& series = g.series;
    if (series.size() < series.variable.terms() || series.is_scalar()) return;
    const Span error = error_of(g).from(q);
    Buffer scaled(error.size);
    const Span table = factorials(series.size());
    kernels->multiply_ratio(error, table.from(q), table, scaled);
    attach(d, q == 0 ? tail_of(g) : Norm{}, std::move(scaled));
    if (d.remainder && q > 0) {
        d.remainder->derivatives = q;
        d.remainder->past_order = past_order_with_slack(g);
    }
    release_error(g);
}

Value bounded_composition(const Value& g, const Value& u, const Value& x) {
    const Taylor &outer = g.series, &inner = x.series;
    const auto composed = [&] { return compose(outer, inner); };
    if (inner.size() == 1 || outer.is_scalar()) {
        require_close(g, 1);
        return Value(composed());
    }
    const Norm reach = tail_of(x);
    if (outer.size() < outer.variable.terms()) {
        Value z(composed());
        attach(z, reach ? tail_norm(outer.coefficients, *reach) : Norm{});
        return z;
    }

    const int q = g.remainder ? g.remainder->derivatives : 0;
    const int held = outer.size(), wanted = inner.variable.terms();
    const Derivative derivative(q, u.series.variable.radius);
    // Where the point reaches the whole radius, as in most re-expansions, the norm stays as it is.
    const bool keeps_norm =
        q == 0 && held >= wanted && reach && *reach == wide(u.series.variable.radius);
    const Norm rest = q > 0        ? g.remainder->past_order
                      : keeps_norm ? Norm{}
                                   : past_order_with_slack(g);
    Span error = error_of(g);
    Buffer padded;
    if (held < wanted) {
        if (!rest) cutter->retry_at_full_order();
        padded = copy_of(error, wanted);
        derivative.bound_coefficients(*rest, held, padded.from(held));
        error = padded;
    }

    Norm tail = keeps_norm ? tail_of(g) : Norm{};
    if (!keeps_norm && reach) {
        const Norm weight = is_zero(*reach) ? Wide{}
                            : rest ? derivative.largest_weight(std::max(held, wanted), *reach)
                                   : Norm{};
        if (weight) {
            tail = tail_norm(outer.coefficients, *reach) + kernels->norm(error, kOne, *reach) +
                   rest.value_or(Wide{}) * *weight;
        }
    }
    Buffer own_error(error.size > 0 ? wanted : 0);
    Value z(error.size > 0 ? compose_with_error(outer, error, inner, own_error) : composed());
    attach(z, tail, std::move(own_error));
    release_error(g);
    return z;
}

}  // namespace pgfc
