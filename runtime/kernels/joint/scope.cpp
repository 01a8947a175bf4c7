#include "joint/scope.hpp"

#include "cut/nesting.hpp"
#include "joint/arithmetic.hpp"
#include "series/nesting.hpp"
#include "vector/kernels.hpp"

namespace pgfc::joint {
namespace {

// A variable with no more orders than this has no say in the radii.
constexpr int kFewOrders = 4;

Value standing_for(Scope scope, bool is_active) {
    Value x(Wide{});
    x.extras().scope = std::make_shared<Scope>(std::move(scope));
    x.active = is_active;
    return x;
}

// Radii in proportion to the points' norms, so that every variable's powers shrink alike. Repeated
// from scope to scope, that finds the direction in which a type that is never counted shrinks too.
std::vector<double> choose_radii(Scope& scope) {
    std::vector<double> radii;
    double ratio = 0;
    for (const auto& x : scope.points) {
        if (cutter->is_bounding()) require_close(*x);
        const Norm reach = reach_of(*x);
        const bool is_known = reach && reach->e < 100;
        radii.push_back(is_known ? to_double(*reach) : 1);
        const double room = room_below_one(*x);
        if (x->series.variable.order > kFewOrders || !is_known) {
            ratio = std::max(ratio, is_known && radii.back() < room ? radii.back() / room : 1);
        }
    }
    scope.ratio = ratio == 0 ? 1 : std::max(ratio, 0.1);
    for (double& radius : radii)
        radius = std::max(radius / scope.ratio * (1 + 1e-15), kLeastRadius);
    return radii;
}

}  // namespace

const Scope& scope_of(const Value& x) {
    static const Scope empty;
    return x.several && x.several->scope ? *x.several->scope : empty;
}

Scope scope_of(const Variable& u, const Value& point) {
    Scope scope;
    scope.points.emplace_back(std::shared_ptr<Value>(), const_cast<Value*>(&point));
    scope.variables.push_back(u);
    return scope;
}

Value gathered(const Value& scope, const Value& point) {
    Scope more = scope_of(scope);
    Value& copy = *more.points.emplace_back(std::make_shared<Value>(constant_copy(point)));
    copy.active = point.active;
    if (point.is_several()) copy.several->factors = point.several->factors;
    return standing_for(std::move(more), scope.active || point.active);
}

Value opened(const Value& gathered) {
    Scope scope = scope_of(gathered);
    Shape all;
    for (const auto& x : scope.points) {
        for (const Variable& own : variables_of(*x)) {
            if (!all.has(own.id)) all.axes.push_back({own, 2});
        }
    }
    const Reach needed = reach_of(all.variables());
    const int count = static_cast<int>(scope.points.size());
    std::vector<double> radii(count);
    int total = needed.degree;
    if (cutter) cutter->note_scope();
    if (cutter && (cutter->is_bounding() || cutter->is_scouting())) {
        radii = choose_radii(scope);
        total = cutter->total_for(total, count, scope.ratio);
    }
    Explorer* const explorer = cutter ? cutter->explorer() : nullptr;
    const auto explored = [&](int degree) {
        if (!explorer) return degree;
        const Explorer::Limit limit = explorer->next_limit(degree);
        scope.limits.push_back(limit.position);
        return limit.degree;
    };
    total = explored(total);
    scope.is_lowered = total < needed.degree;
    const std::uint64_t group = Variable::fresh(total, 0).id;
    for (int i = 0; i < count; ++i) {
        const Variable& outer = scope.points[i]->series.variable;
        Variable u =
            variable(scope.points[i]->series, explored(std::min(outer.order, total)), radii[i])
                .variable;
        if (u.order > 0) {
            u.group = group;
            u.total = total;
            u.is_cut = outer.is_cut || total < outer.order;
            u.is_total_cut = needed.is_cut || scope.is_lowered;
        }
        scope.variables.push_back(u);
    }
    return standing_for(std::move(scope), gathered.active);
}

Value with_derivative(const Value& scope, const Value& u, int q) {
    Scope both = scope_of(scope);
    both.outer = u.series.variable;
    both.order = q;
    return standing_for(std::move(both), scope.active);
}

Taylor member(const Value& scope, int position) {
    const Variable& variable = scope_of(scope).variables.at(position);
    Taylor u(variable.order > 0 ? 2 : 1, variable);
    u.coefficients.set(0, scope_of(scope).points[position]->series.constant());
    if (variable.order > 0) u.coefficients.set(1, kOne);
    return u;
}

Substitution substitution_for(const Value& g, const Scope& scope) {
    std::vector<Replacement> replacements;
    std::uint64_t newest = 0;
    for (std::size_t i = 0; i < scope.points.size(); ++i) {
        std::vector<View> factors = factors_of(*scope.points[i]);
        if (factors.size() == 1) factors.clear();
        replacements.push_back({scope.variables[i], view_of(*scope.points[i]), std::move(factors)});
        newest = std::max(newest, scope.variables[i].id);
    }
    for (const Variable& x : variables_of(g)) {
        if (newest != 0 && x.id > newest) fail(Cause::escape, "a series has outlived its variable");
    }
    return {view_of(g).shape(), std::move(replacements), {scope.outer.id, scope.order}};
}

Tensor substituted(const Substitution& map, const View& g, const Scope& scope, const Shape& shape) {
    Tensor z = fitted(map.apply(g), shape);
    if (scope.order > 1)
        kernels->scale(z.entries, factorials(scope.order + 1)[scope.order], z.entries);
    return z;
}

}  // namespace pgfc::joint
