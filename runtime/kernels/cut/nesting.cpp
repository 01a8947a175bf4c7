#include "cut/nesting.hpp"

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
    if (is_bounding) require_close(x);
    if (is_bounding ? order < kLeastOrder : !cutter->is_scouting() || order < kLeastOrderToScout)
        return {0, 1};
    // For scouting, the slope is estimate enough.
    const Norm tail =
        is_bounding ? tail_of(x) : size_of(x.series.slope()) * wide(x.series.variable.radius);
    const double to_one = std::max(1 - to_double(x.series.constant()) - x.residual, 0.0);
    if (x.series.variable.radius == 0 || !tail || tail->e > 100) return {to_one, 1};
    const double reach = to_double(*tail);
    // A re-expansion's point often reaches 1 exactly, but for rounding.
    if (reach >= to_one * (q == 0 ? 1 - 1e-6 : 1)) return {reach, 1};
    return {to_one, reach / to_one};
}

Norm past_order_with_slack(const Value& g) {
    const Norm rest = past_order(g);
    return rest ? *rest + *tail_of(g) * wide(cutter->slack(g.series.variable.order)) : Norm{};
}

// How order j + q of a series, of norm 1 at the radius, can reach order j of its q-th derivative.
class Derivative {
public:
    Derivative(int q, double radius) : q_(q), radius_(radius) {}

    // (j + q)! / j! / radius^(j + q), times c, for j from `first` on.
    void bound_coefficients(Wide c, int first, Span out) const {
        const Span table = factorials(first + q_ + out.size);
        const Wide inverse = kOne / wide(radius_);
        kernels->powers(c * pow(inverse, wide(first + q_)), inverse, out);
        kernels->multiply_ratio(out, table.from(first + q_), table.from(first), out);
    }

    // The most that it can add to the derivative's norm at `reach`, from an order of `first` or
    // more.
    Norm largest_weight(int first, Wide reach) const {
        const double ratio = to_double(reach) / radius_;
        if (is_zero(reach)) return Wide{};
        if (q_ == 0 && ratio <= 1) return pow(reach / wide(radius_), wide(first));
        if (!(ratio < 1 - 1e-12)) return {};
        const double j = std::max<double>(first, std::floor(ratio * q_ / (1 - ratio)));
        // Stirling's formula, which for this quotient of factorials errs upwards.
        const double log_ways = q_ * std::log(j + q_) + (j + 0.5) * std::log1p(q_ / j) - q_;
        const Wide log_weight =
            wide(log_ways - q_ * std::log(radius_)) + wide(j) * log(reach / wide(radius_));
        return exp(log_weight);
    }

private:
    int q_;
    double radius_;
};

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

Taylor cut_variable(const Value& x, int q) {
    const Taylor& point = x.series;
    const int needed = point.variable.order + q;
    const Radii radii = radii_for(x, needed, q);
    int order = needed;
    if (cutter && cutter->is_bounding()) {
        order = cutter->order_for(needed, q, radii.ratio, point.is_scalar());
    } else if (q > 0 && radii.own > 0 && point.variable.radius > 0) {
        cutter->scout(needed, q, radii.ratio);
    }
    Taylor u = variable(point, order, radii.own);
    u.variable.is_cut = point.variable.is_cut || order < needed;
    return u;
}

Taylor widened_variable(const Value& x, int least_order) {
    const int order = std::max(x.series.variable.order, least_order);
    Taylor u = variable(x.series, order, radii_for(x, order, 0).own);
    u.variable.is_cut = x.series.variable.is_cut;
    return u;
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
    const auto composed = [&] { return compose(outer, u.series, inner); };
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
    require_within(outer.variable, u.series.variable);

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
