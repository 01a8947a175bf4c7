#include "joint/bounds.hpp"

#include <numeric>

#include "cut/bounds.hpp"
#include "cut/derivative.hpp"
#include "cut/norms.hpp"
#include "joint/arithmetic.hpp"
#include "tensor/convolution.hpp"
#include "tensor/elementary.hpp"

namespace pgfc::joint {
namespace {

View error_view(const Value& x) { return view_of(x).with(error_of(x)); }

// Adds to an error that has z's layout, and is empty at first.
void add_error(Buffer& error, Tensor part, const Value& z) {
    const View own = view_of(z);
    if (error.size > 0) return add_mapped(part, kOne, own.with(error));
    error = std::move(in_layout(std::move(part), own.layout).entries);
}

Tensor times_sizes(const View& error, const Value& y) {
    const Sizes sizes(y.series.coefficients);
    const bool has_signs = sizes.is_copy() || y.doubt.tail & kNegative;
    return has_signs ? pgfc::product(error, view_of(y).with(sizes)) : times(error, y);
}

// The norm of what g leaves out.
Norm rest_of(const Value& g) {
    if (g.remainder && g.remainder->derivatives > 0) return g.remainder->past_order;
    return !g.series.variable.is_cut || view_of(g).shape().is_whole() ? Wide{}
                                                                      : past_order_with_slack(g);
}

// What becomes of a unit of that norm.
struct Weights {
    Norm in_all;
    // In the orders that the result keeps, where it reaches only those from this degree on.
    Norm in_kept = Wide{};
    int least_degree = 0;
};

bool has_cut_capture(const Value& g, const Scope& scope) {
    const Variables all = variables_of(g);
    return std::any_of(all.begin(), all.end(), [&](const Variable& x) {
        const auto is_it = [&](const Variable& u) { return u.id == x.id; };
        return (x.is_cut || x.is_total_cut) &&
               std::none_of(scope.variables.begin(), scope.variables.end(), is_it);
    });
}

Weights weights_for_diff(const Value& g, const Scope& scope, Norm reach) {
    const Variable& u = scope.variables[0];
    const int q = g.remainder ? g.remainder->derivatives : 0;
    int held = u.order - q + 1;
    const bool is_lowered = held <= scope.points[0]->series.variable.order;
    for (const Variable& x : variables_of(g)) {
        if (x.id != u.id && x.group == u.group) held = std::min(held, std::max(u.free - q, 0) + 1);
    }
    const Derivative derivative(q, u.radius);
    const Norm past = reach ? derivative.largest_weight(held, *reach) : Norm{};
    const Norm all = u.id == 0                    ? kOne
                     : !has_cut_capture(g, scope) ? past
                     : reach                      ? derivative.any_weight(*reach)
                                                  : Norm{};
    return {all, is_lowered ? past : Wide{}, held};
}

Weights weights_for_scope(const Value& g, const Scope& scope, bool are_within_radii) {
    int total = 0, least = kLargestOrder;
    for (const Variable& u : scope.variables) {
        total = std::max(total, u.total);
        least = std::min({least, u.is_cut ? u.order : least, u.is_total_cut ? u.total : least});
    }
    const auto past = [&](int degree) {
        return are_within_radii ? pow(wide(scope.ratio), wide(degree + 1)) : Norm{};
    };
    return {past(has_cut_capture(g, scope) ? -1 : least), scope.is_lowered ? past(total) : Wide{},
            total + 1};
}

// The most that a series with this norm, and no term below this degree, has in each coefficient.
Tensor spread(Wide norm, int least_degree, const SharedLayout& layout) {
    Tensor z(layout);
    const View view = z;
    std::vector<Buffer> weights;
    for (const Axis& axis : z.shape().axes) {
        kernels->powers(kOne, kOne / wide(axis.size > 1 ? axis.variable.radius : 1),
                        weights.emplace_back(axis.size));
    }
    layout->for_each_row([&](const int* powers, Range range) {
        Wide c = norm;
        for (int i = 0; i + 1 < layout->rank(); ++i) c = c * weights[i][powers[i]];
        const int degree = std::accumulate(powers, powers + layout->rank() - 1, 0);
        const int first = std::clamp(least_degree - degree, 0, range.size);
        view[range].first(first).clear();
        kernels->scale(weights.back().from(first), c, view[range].from(first));
    });
    return z;
}

// With the sizes of the points' coefficients, if any is negative.
std::optional<Substitution> with_sizes(const Value& g, const Scope& scope, Scope& own) {
    const auto has_signs = [](const auto& x) {
        return signs_of(x->series.coefficients.from(1)) & kNegative;
    };
    if (std::none_of(scope.points.begin(), scope.points.end(), has_signs)) return {};
    own = scope;
    for (auto& x : own.points) {
        x = std::make_shared<Value>(constant_copy(*x));
        kernels->scale(Sizes(x->series.coefficients), kOne, x->series.coefficients);
    }
    return substitution_for(g, own);
}

}  // namespace

void bound_sum(const Value& x, const Value& y, Value& z) {
    Buffer error;
    for (const Value* each : {&x, &y}) {
        if (!is_exact(*each)) add_error(error, copy_of(error_view(*each)), z);
    }
    attach(z, tail_of_sum(x, y), std::move(error));
    release_error(x);
    release_error(y);
}

void bound_product(const Value& x, const Value& y, Value& z) {
    Buffer error;
    if (!is_exact(x)) add_error(error, times_sizes(error_view(x), y), z);
    if (!is_exact(y)) add_error(error, times_sizes(error_view(y), x), z);
    if (!is_exact(x) && !is_exact(y))
        add_error(error, pgfc::product(error_view(x), error_view(y)), z);
    attach(z, tail_of_product(x, y), std::move(error));
    release_error(x);
    release_error(y);
}

void bound_quotient(const Value& x, const Value& y, Value& z) {
    Buffer error;
    if (!is_exact(x)) {
        const Value reciprocal =
            y.series.size() == 1 ? Value(kOne / y.series.constant()) : quotient(Value(kOne), y);
        add_error(error, times_sizes(error_view(x), reciprocal), z);
    }
    attach(z, tail_of_quotient(x, y), std::move(error));
    release_error(x);
}

void bound_derivative(const Value& g, const Variable& u, int q, Value& d) {
    Buffer error;
    if (!is_exact(g)) add_error(error, derivative(error_view(g), u, q), d);
    attach(d, q == 0 ? tail_of(g) : Norm{}, std::move(error));
    if (d.remainder && q > 0) {
        d.remainder->derivatives = q;
        d.remainder->past_order = rest_of(g);
    }
    release_error(g);
}

Value bounded_substitution(const Value& g, const Scope& scope, bool is_alone) {
    const View outer = view_of(g);
    std::vector<Wide> radii;
    for (const Axis& axis : outer.shape().axes) radii.push_back(wide(axis.variable.radius));
    bool are_known = true, are_within_radii = true;
    Norm reach;
    for (std::size_t i = 0; i < scope.points.size(); ++i) {
        const Variable& u = scope.variables[i];
        are_known &= (reach = tail_of(*scope.points[i])).has_value();
        are_within_radii &= reach && to_double(*reach) <= scope.ratio * u.radius;
        if (reach && outer.shape().has(u.id)) radii[outer.shape().find(u.id)] = *reach;
    }
    const Norm rest = rest_of(g);
    const bool is_complete = rest && is_zero(*rest);
    const Weights weights = is_complete ? Weights{Wide{}}
                            : is_alone  ? weights_for_diff(g, scope, reach)
                                        : weights_for_scope(g, scope, are_within_radii);
    const bool is_reached = !weights.in_kept || !is_zero(*weights.in_kept);
    if (is_reached && !(rest && weights.in_kept)) cutter->retry_at_full_order();

    const Substitution map = substitution_for(g, scope);
    Value z(substituted(map, outer, scope, map.shape(!is_complete)));
    const Wide by_derivative = *Derivative(scope.order, scope.outer.radius).any_weight({});
    Buffer error;
    if (!is_exact(g)) {
        Scope own;
        const std::optional<Substitution> positive = with_sizes(g, scope, own);
        add_error(error,
                  substituted(positive ? *positive : map, error_view(g), scope, view_of(z).shape()),
                  z);
    }
    if (is_reached) {
        add_error(error,
                  spread(*rest * *weights.in_kept * by_derivative,
                         weights.least_degree - scope.order, view_of(z).layout),
                  z);
    }
    Norm tail;
    if (are_known && rest && weights.in_all) {
        tail = tail_norm(outer, radii) + *rest * *weights.in_all;
        if (!is_exact(g)) tail = *tail + tail_norm(error_view(g), radii) + error_of(g)[0];
        tail = *tail * by_derivative;
    }
    attach(z, tail, std::move(error));
    release_error(g);
    return z;
}

}  // namespace pgfc::joint
