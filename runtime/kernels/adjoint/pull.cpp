#include "adjoint/pull.hpp"

#include "series/arithmetic.hpp"
#include "series/composition.hpp"
#include "vector/kernels.hpp"

namespace pgfc {
namespace {

using Deferred = Adjoint::Deferred;

// More would let a chain of products double them at each step.
constexpr int kMostDeferred = 4;

bool flows(const Value& z, const Value& x) { return x.active && z.adjoint.is_reached(); }

void accumulate(Value& x, Buffer covector) {
    Buffer& sum = x.adjoint.covector;
    if (sum.size == 0) {
        sum = std::move(covector);
    } else {
        kernels->add_scaled(covector, kOne, sum);
    }
}

// For an x of one or two coefficients, or for just its first two.
void accumulate(Value& x, Wide first, Wide second) {
    Buffer& sum = x.adjoint.covector;
    const int size = x.series.size();
    if (sum.size == 0) {
        sum.reset(size);
        sum.from(2).clear();
    } else {
        first = sum[0] + first;
        if (size > 1) second = sum[1] + second;
    }
    sum.set(0, first);
    if (size > 1) sum.set(1, second);
}

void pull_scaled(Value& x, Span covector, Wide c) {
    Buffer& sum = x.adjoint.covector;
    if (x.series.is_affine()) {
        accumulate(x, covector[0] * c, x.series.size() > 1 ? covector.at(1) * c : Wide{});
    } else if (sum.size > 0) {
        kernels->add_scaled(covector, c, sum);
    } else {
        sum.reset(x.series.size());
        kernels->scale(covector, c, sum);
    }
}

// Adds the entries from `first` on of the transposed product with `partial`.
void pull_product(Value& x, Span covector, Span partial, int first) {
    if (x.series.is_affine()) {
        return accumulate(x, first == 0 ? kernels->dot(covector, partial) : Wide{},
                          x.series.size() > 1 ? kernels->dot(covector.from(1), partial) : Wide{});
    }
    Buffer pulled(x.series.size());
    pulled.first(first).clear();
    kernels->correlation(covector.from(first), partial, pulled.from(first));
    accumulate(x, std::move(pulled));
}

bool can_defer(const Value& x, const Taylor& factor) {
    int count = 0;
    for (const Deferred* part = x.adjoint.deferred.get(); part; part = part->next.get()) ++count;
    return x.series.form && !x.series.is_affine() && factor.form && count < kMostDeferred;
}

void defer(Value& x, std::shared_ptr<const Buffer> covector, Taylor factor) {
    std::unique_ptr<Deferred>& parts = x.adjoint.deferred;
    parts.reset(new Deferred{std::move(covector), std::move(factor), std::move(parts)});
}

void pull_deferred(Value& x, const Adjoint& z_bar, const Taylor& partial) {
    for (const Deferred* part = z_bar.deferred.get(); part; part = part->next.get()) {
        Taylor factor = mul(part->factor, partial);
        if (can_defer(x, factor)) {
            defer(x, part->covector, std::move(factor));
        } else {
            pull_product(x, *part->covector, factor.coefficients, 0);
        }
    }
}

void pull_times(Value& x, const Adjoint& z_bar, const Taylor& partial) {
    if (z_bar.deferred) pull_deferred(x, z_bar, partial);
    if (z_bar.covector.size == 0) return;
    if (partial.size() == 1) return pull_scaled(x, z_bar.covector, partial.constant());
    if (!can_defer(x, partial)) return pull_product(x, z_bar.covector, partial.coefficients, 0);
    defer(x, std::make_shared<Buffer>(copy_of(z_bar.covector)), copy_of(partial));
}

[[noreturn]] void fail_infinite_derivative() {
    fail(Cause::domain, "the gradient passes through an infinite derivative, as log has at 0");
}

}  // namespace

void seed(Value& result) {
    result.adjoint.covector = copy_of(Taylor(kOne).coefficients, result.series.size());
}

void pull(Value& x, const Value& z, const Value& partial) {
    if (!flows(z, x)) return;
    const Wide first = partial.series.constant();
    if (is_infinite(first)) fail_infinite_derivative();
    // A factor that is always zero ends the path here, even if log(0) lies further along it.
    if (partial.series.size() == 1 && is_zero(first) && !partial.active) return;
    pull_times(x, z.adjoint, partial.series);
}

void pull_over(Value& x, const Value& z, const Taylor& divisor) {
    if (!flows(z, x) || is_infinite(divisor.constant())) return;
    if (is_zero(divisor.constant())) fail_infinite_derivative();
    if (divisor.size() > 1 || z.adjoint.deferred) {
        return pull_times(x, z.adjoint, div(Taylor(kOne), divisor));
    }
    pull_scaled(x, z.adjoint.covector, kOne / divisor.constant());
}

void pull_variable(Value& x, const Value& u) {
    if (flows(u, x)) accumulate(x, u.adjoint.covector[0], {});
}

void pull_derivative(Value& g, const Value& d, int q) {
    const int size = g.series.size();
    if (!flows(d, g) || size <= q) return;
    Buffer pulled(size);
    const Span table = factorials(size);
    pulled.first(q).clear();
    kernels->multiply_ratio(d.adjoint.covector, table.from(q), table, pulled.from(q));
    accumulate(g, std::move(pulled));
}

// x's constant term is the point of expansion, so its adjoint comes from pull_variable.
void pull_compose(Value& g, const Value& z, Value& x) {
    const Span z_bar = z.adjoint.covector;
    const Taylor &outer = g.series, &inner = x.series;
    if (z_bar.size == 0) return;
    if (outer.size() == 1 || inner.size() == 1) {
        if (g.active) accumulate(g, z_bar[0], {});
        return;
    }
    const Composition composition(inner, outer.size());
    if (g.active) {
        Buffer pulled(outer.size());
        composition.transpose(z_bar, pulled);
        accumulate(g, std::move(pulled));
    }
    if (x.active && inner.is_affine() && !is_zero(inner.slope())) {
        accumulate(x, {}, kernels->ramped_dot(z_bar, z.series.coefficients) / inner.slope());
    } else if (x.active) {
        const Buffer slope(outer.size() - 1), composed_slope(z.series.size() - 1);
        kernels->ramp(outer.coefficients.from(1), 1, slope);
        composition.apply(slope, composed_slope);
        pull_product(x, z_bar, composed_slope, 1);
    }
}

}  // namespace pgfc
