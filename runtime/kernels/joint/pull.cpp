#include "joint/pull.hpp"

#include <numeric>

#include "adjoint/pull.hpp"
#include "cut/cutter.hpp"
#include "joint/arithmetic.hpp"
#include "tensor/convolution.hpp"

namespace pgfc::joint {
namespace {

using Deferred = Several::Deferred;
using Factor = std::shared_ptr<const Tensor>;

// With no more than this on one side, a transposed product is cheap.
constexpr int kFewTerms = 32;
constexpr std::size_t kMostDeferred = 8;

View covector_of(const Value& z) { return view_of(z).with(z.adjoint.covector); }

void add_to(Value& x, Tensor covector, double top) {
    accumulate(x, std::move(in_layout(std::move(covector), view_of(x).layout).entries), top);
}

void add_to_first(Value& x, Wide entry, double top) {
    add_to(x, copy_of(view_of(Taylor(entry))), std::max(top, entry.e));
}

void add_to_tail(Value& x, Tensor covector) {
    covector.entries.set(0, {});
    add_to(x, std::move(covector), kZeroExponent);
}

Wide dot(const View& covector, const View& x) {
    return product_transposed(covector, x, {}).entries[0];
}

// A factor with no more terms than a few rows have is cheaper to apply at once.
bool is_worth_deferring(const Value& x, Span factor) {
    return x.is_several() && x.series.size() > kFewTerms &&
           x.several->deferred.size() < kMostDeferred &&
           count_nonzero(factor) > kFewTerms + 2 * x.series.variable.order;
}

// Every entry but the first.
void pull_tail(Value& x, const View& covector, const Factor& factor) {
    if (x.series.size() == 1) return;
    if (!is_worth_deferring(x, factor->entries)) {
        return add_to_tail(x, product_transposed(covector, *factor, view_of(x).shape()));
    }
    x.several->deferred.push_back({copy_of(covector), factor});
    x.adjoint.has_parts_in_several = true;
}

// Takes the products that were deferred.
void settle(Value& x) {
    if (!std::exchange(x.adjoint.has_parts_in_several, false)) return;
    for (const Deferred& part : std::exchange(x.several->deferred, {})) {
        add_to_tail(x, product_transposed(part.covector, *part.factor, view_of(x).shape()));
    }
}

// The part has no first entry, so x's first comes from the factors' tails alone.
void pull_deferred(Value& x, const Deferred& part, const std::vector<View>& factors) {
    std::optional<Tensor> covector;
    Wide first;
    for (const View& factor : factors) {
        const View before = covector ? covector->view() : part.covector.view();
        Tensor tail = copy_of(factor);
        tail.entries.set(0, {});
        Tensor next = product_transposed(before, tail, before.shape());
        first = first * factor.entries[0];
        if (count_nonzero(tail.entries) > 0) first = first + dot(next, *part.factor);
        add_mapped(before, factor.entries[0], next);
        covector = std::move(next);
    }
    add_to_first(x, first, kZeroExponent);
    pull_tail(x, *covector, part.factor);
}

Tensor pulled_through(const View& covector, const std::vector<View>& factors, const Shape& shape) {
    std::optional<Tensor> pulled;
    for (const View& factor : factors) {
        const View before = pulled ? pulled->view() : covector;
        pulled =
            product_transposed(before, factor, &factor == &factors.back() ? shape : before.shape());
    }
    return std::move(*pulled);
}

// Tells the explorer how much each degree adds to the result, in all and in each variable.
void note_shares(const View& g, const View& covector, const Scope& scope) {
    const Buffer terms(g.entries.size);
    kernels->multiply(g.entries, covector.entries, terms);
    const double top = *std::max_element(terms.e, terms.e + terms.size);
    const int rank = g.layout->rank();
    std::vector<std::vector<double>> shares(rank + 1, std::vector<double>(g.shape().degree + 1));
    double sum = 0;
    g.layout->for_each_row([&](const int* powers, Range row) {
        double* const by_degree =
            shares[rank].data() + std::accumulate(powers, powers + rank - 1, 0);
        double in_row = 0;
        for (int k = 0; k < row.size; ++k) {
            const double term =
                std::fabs(terms.m[row.start + k]) * power_of_two(terms.e[row.start + k] - top);
            shares[rank - 1][k] += term;
            by_degree[k] += term;
            in_row += term;
        }
        for (int axis = 0; axis + 1 < rank; ++axis) shares[axis][powers[axis]] += in_row;
        sum += in_row;
    });
    for (auto& each : shares) {
        for (double& x : each) x /= sum;
    }
    cutter->explorer()->note_shares(scope.limits[0], shares[rank]);
    for (std::size_t i = 0; i < scope.variables.size(); ++i) {
        const int axis = g.shape().find(scope.variables[i].id);
        if (axis >= 0) cutter->explorer()->note_shares(scope.limits[i + 1], shares[axis]);
    }
}

}  // namespace

void pull(Value& x, const Value& z, const Value& partial) {
    if (!flows_through(z, x, partial)) return;
    const bool is_small = x.series.size() <= kFewTerms, has_parts = z.adjoint.has_parts_in_several;
    const Signs signs =
        partial.doubt.tail |
        (x.series.size() > 1 || has_parts ? sign_of(partial.series.constant()) : kNoSign);
    if (signs == kMixed ||
        (partial.doubt.head > 64 * kEpsilon && !partial.doubt.is_shared && has_parts))
        suspect();
    const View whole = view_of(partial);
    const std::vector<View> factors =
        is_small && !has_parts ? std::vector{whole} : factors_of(partial);
    for (std::size_t i = 0; has_parts && i < z.several->deferred.size(); ++i)
        pull_deferred(x, z.several->deferred[i], factors);
    if (z.adjoint.covector.size == 0) return;
    const View covector = covector_of(z);
    const double top = top_of_product(z.adjoint, partial);
    if (partial.series.size() == 1) {
        Tensor pulled = x.is_several() && x.several->layout == covector.layout
                            ? copy_of(covector)
                            : mapped(covector, view_of(x).layout);
        kernels->scale(pulled.entries, stirred(partial.series.constant()), pulled.entries);
        add_to(x, std::move(pulled), top);
    } else if (factors.size() == 1 && is_worth_deferring(x, whole.entries)) {
        add_to_first(x, dot(covector, whole), top);
        pull_tail(x, covector, std::make_shared<Tensor>(copy_of(whole)));
    } else {
        Tensor pulled =
            pulled_through(covector, is_small ? std::vector{whole} : factors, view_of(x).shape());
        const double sum = pulled.entries.e[0];
        add_to(x, std::move(pulled), std::max(top, sum));
    }
}

void pull_derivative(Value& g, Value& d, int q) {
    if (!flows(d, g)) return;
    settle(d);
    if (q > 0) note_shift(d.adjoint);
    add_to(g, derivative_transposed(covector_of(d), view_of(g).layout, d.several->origin, q),
           q == 0 ? d.adjoint.top : kZeroExponent);
}

void pull_substitute(Value& g, Value& z, const Scope& scope) {
    if (!z.adjoint.is_reached()) return;
    settle(z);
    Substitution::Pulls pulls;
    for (const auto& x : scope.points) {
        pulls.are_wanted.push_back(x->active);
        if (x->doubt.tail & kNegative || (x->active && g.doubt.tail == kMixed)) suspect();
    }
    pulls.slope = [&](int point, Wide by_slope) {
        Value& x = *scope.points[point];
        Tensor covector(view_of(x).layout);
        covector.entries.set(1, stirred(by_slope));
        add_to_tail(x, std::move(covector));
    };
    pulls.product = [&](int point, const View& covector, Tensor slope, int power) {
        Value& x = *scope.points[point];
        const View own = view_of(x);
        if (power < 0 || !own.shape().has(scope.outer.id)) {
            return pull_tail(x, covector, std::make_shared<Tensor>(std::move(slope)));
        }
        const Tensor part =
            product_transposed(covector, slope, own.shape().without(scope.outer.id));
        add_to_tail(x, mapped(part, own.layout, {shift(scope.outer.id, -power)}));
    };
    Buffer scaled;
    if (scope.order > 0) {
        note_shift(z.adjoint);
        scaled.reset(z.series.size());
        kernels->scale(z.adjoint.covector, factorials(scope.order + 1)[scope.order], scaled);
    }
    const View covector = view_of(z).with(scope.order > 0 ? scaled : z.adjoint.covector);
    Tensor pulled = substitution_for(g, scope).transpose(view_of(g), covector, pulls);
    if (!scope.limits.empty()) note_shares(view_of(g), pulled, scope);
    if (g.active) add_to(g, std::move(pulled), scope.order > 0 ? kZeroExponent : z.adjoint.top);
}

void pull_point(Value& x, const Scope& scope, int position) {
    Value& copy = *scope.points.at(position);
    if (copy.adjoint.covector.size > 0)
        accumulate(x, std::move(copy.adjoint.covector), kZeroExponent);
    if (!copy.adjoint.has_parts_in_several) return;
    for (Deferred& part : std::exchange(copy.several->deferred, {}))
        x.several->deferred.push_back(std::move(part));
    x.adjoint.has_parts_in_several = true;
}

}  // namespace pgfc::joint
