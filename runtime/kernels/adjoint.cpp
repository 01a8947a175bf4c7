// An adjoint is a covector: the derivative of the result by each coefficient of a series.
#include "composition.hpp"
#include "kernels.hpp"

namespace pgfc {
namespace {

// More would let a chain of products double them at each step.
constexpr int kMostDeferred = 4;

bool flows(const Series& z, const Series& x) {
    return x.active && (z.adjoint.size > 0 || z.deferred);
}

void accumulate(Series& x, Buffer covector) {
    if (x.adjoint.size == 0) {
        x.adjoint = std::move(covector);
    } else {
        kernels->add_scaled(covector, kOne, x.adjoint);
    }
}

// For an x of one or two coefficients, or for just its first two.
void accumulate(Series& x, Wide first, Wide second) {
    if (x.adjoint.size == 0) {
        x.adjoint.reset(x.size());
        x.adjoint.from(2).clear();
    } else {
        first = x.adjoint[0] + first;
        if (x.size() > 1) second = x.adjoint[1] + second;
    }
    x.adjoint.set(0, first);
    if (x.size() > 1) x.adjoint.set(1, second);
}

void pull_scaled(Series& x, Span covector, Wide c) {
    if (x.is_affine()) {
        accumulate(x, covector[0] * c, x.size() > 1 ? covector.at(1) * c : Wide{});
    } else if (x.adjoint.size > 0) {
        kernels->add_scaled(covector, c, x.adjoint);
    } else {
        x.adjoint.reset(x.size());
        kernels->scale(covector, c, x.adjoint);
    }
}

// Adds entries [first, x.size()) of the transposed product with `partial`.
void pull_product(Series& x, Span covector, Span partial, int first) {
    if (x.is_affine()) {
        return accumulate(x, first == 0 ? kernels->dot(covector, partial) : Wide{},
                          x.size() > 1 ? kernels->dot(covector.from(1), partial) : Wide{});
    }
    Buffer pulled(x.size());
    pulled.first(first).clear();
    kernels->correlation(covector.from(first), partial, pulled.from(first));
    accumulate(x, std::move(pulled));
}

bool can_defer(const Series& x, const Series& factor) {
    int count = 0;
    for (const Deferred* part = x.deferred.get(); part; part = part->next.get()) ++count;
    return x.form && !x.is_affine() && factor.form && count < kMostDeferred;
}

void defer(Series& x, std::shared_ptr<const Buffer> covector, Series factor) {
    x.deferred.reset(new Deferred{std::move(covector), std::move(factor), std::move(x.deferred)});
}

void pull_deferred(Series& x, const Series& z, const Series& partial) {
    for (const Deferred* part = z.deferred.get(); part; part = part->next.get()) {
        Series factor = mul(part->factor, partial);
        if (can_defer(x, factor)) {
            defer(x, part->covector, std::move(factor));
        } else {
            pull_product(x, *part->covector, factor.coefficients, 0);
        }
    }
}

[[noreturn]] void fail_infinite_derivative() {
    fail(Cause::domain, "the gradient passes through an infinite derivative, as log has at 0");
}

}  // namespace

// x_bar += z_bar * partial
void pull(Series& x, const Series& z, const Series& partial) {
    if (!flows(z, x)) return;
    if (is_infinite(partial.constant())) fail_infinite_derivative();
    // A factor that is always zero ends the path here, even if log(0) lies further along it.
    if (partial.size() == 1 && is_zero(partial.constant()) && !partial.active) return;
    if (z.deferred) pull_deferred(x, z, partial);
    if (z.adjoint.size == 0) return;
    if (partial.size() == 1) return pull_scaled(x, z.adjoint, partial.constant());
    if (!can_defer(x, partial)) return pull_product(x, z.adjoint, partial.coefficients, 0);
    defer(x, std::make_shared<Buffer>(copy_of(z.adjoint)), scaled(partial, kOne));
}

// x_bar += z_bar / divisor
void pull_over(Series& x, const Series& z, const Series& divisor) {
    if (!flows(z, x) || is_infinite(divisor.constant())) return;
    if (is_zero(divisor.constant())) fail_infinite_derivative();
    if (divisor.size() > 1 || z.deferred) return pull(x, z, div(Series(kOne), divisor));
    pull_scaled(x, z.adjoint, kOne / divisor.constant());
}

void pull_variable(Series& x, const Series& u) {
    if (flows(u, x)) accumulate(x, u.adjoint[0], {});
}

void pull_derivative(Series& g, const Series& d, int q) {
    if (!flows(d, g) || g.size() <= q) return;
    Buffer pulled(g.size());
    const Span table = factorials(g.size());
    pulled.first(q).clear();
    kernels->multiply_ratio(d.adjoint, table.from(q), table, pulled.from(q));
    accumulate(g, std::move(pulled));
}

// x's constant term is the point of expansion, so its adjoint comes from pull_variable.
void pull_compose(Series& g, const Series& z, Series& x) {
    if (z.adjoint.size == 0) return;
    if (g.size() == 1 || x.size() == 1) {
        if (g.active) accumulate(g, z.adjoint[0], {});
        return;
    }
    const Composition composition(x, g.size());
    if (g.active) {
        Buffer pulled(g.size());
        composition.transpose(z.adjoint, pulled);
        accumulate(g, std::move(pulled));
    }
    if (x.active && x.is_affine() && !is_zero(x.slope())) {
        accumulate(x, {}, kernels->ramped_dot(z.adjoint, z.coefficients) / x.slope());
    } else if (x.active) {
        const Buffer slope(g.size() - 1), composed_slope(z.size() - 1);
        kernels->ramp(g.coefficients.from(1), 1, slope);
        composition.apply(slope, composed_slope);
        pull_product(x, z.adjoint, composed_slope, 1);
    }
}

}  // namespace pgfc
