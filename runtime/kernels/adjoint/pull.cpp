#include "adjoint/pull.hpp"

#include "series/arithmetic.hpp"
#include "series/composition.hpp"
#include "vector/kernels.hpp"

namespace pgfc {
namespace {

using Deferred = Adjoint::Deferred;

// More would let a chain of products double them at each step.
constexpr int kMostDeferred = 4;
// A first entry that has lost more bits than this cannot pass for one of the others.
constexpr double kFewBits = 4;

// Entries of an adjoint, and its `top`.
struct Covector {
    const Span& entries;
    double top;
};

// A partial derivative, with the signs of its later coefficients and the error of its first.
struct Partial {
    Span terms;
    Signs tail;
    double error = 0;  // as Doubt::head

    explicit Partial(Span x) : terms(x), tail(signs_of(x.from(1))) {}
    Partial(Span x, const Doubt& doubt)
        : terms(x), tail(doubt.tail), error(doubt.is_shared ? 0 : doubt.head) {}
};

// For entries that share one.
Signs common_sign(Span x) {
    for (int k = 0; k < x.size; ++k) {
        if (x.m[k] != 0) return sign_of(x[k]);
    }
    return kNoSign;
}

// The top of the product of the first entries.
inline double top_of_firsts(const Covector& z_bar, const Partial& partial) {
    const Wide c = z_bar.entries[0], p = partial.terms[0];
    const double top = z_bar.top + p.e + (std::fabs(c.m * p.m) >= 2);
    if (partial.error <= 8 * kEpsilon && (partial.error == 0 || !is_zero(p))) return top;
    const double excess = wide(partial.error / (4 * kEpsilon)).e;
    return is_zero(p) ? z_bar.top + excess : std::max(top, c.e + p.e + excess);
}

double top_of_dot(const Covector& z_bar, const Partial& partial, Wide sum) {
    double top = std::max(top_of_firsts(z_bar, partial), sum.e);
    if (partial.tail != kMixed) return top;
    for (int k = 1; k < std::min(z_bar.entries.size, partial.terms.size); ++k) {
        top = std::max(top, z_bar.entries.e[k] + partial.terms.e[k]);
    }
    return top;
}

// A kernel's sum across its lanes would take longer than so few terms do.
inline Wide dot(const Span& x, const Span& y) {
    const int size = std::min(x.size, y.size);
    if (size == 0 || size > 2) return kernels->dot(x, y);
    return size == 1 ? x[0] * y[0] : x[0] * y[0] + x[1] * y[1];
}

// sum += c covector
void add_to(Span sum, Span covector, Wide c) {
    if ((common_sign(sum.from(1)) | common_sign(covector.from(1)) * sign_of(c)) == kMixed)
        suspect();
    kernels->add_scaled(covector, c, sum);
    stir(sum);
}

// For an x of one or two coefficients, or for just its first two.
[[gnu::always_inline]] inline void accumulate_affine(Value& x, Wide first, Wide second,
                                                     double top) {
    Buffer& sum = x.adjoint.covector;
    const int size = x.series.size();
    if (sum.size == 0) {
        sum.reset(size);
        sum.from(2).clear();
    } else {
        first = stirred(sum[0] + first);
        if (size > 1) {
            if (sum.m[1] * second.m < 0) suspect();
            second = stirred(sum[1] + second);
        }
    }
    sum.set(0, first);
    if (size > 1) sum.set(1, second);
    x.adjoint.top = std::max({x.adjoint.top, top, first.e});
}

void pull_scaled(Value& x, const Covector& z_bar, const Partial& partial) {
    Buffer& sum = x.adjoint.covector;
    const Span& covector = z_bar.entries;
    const Wide c = is_trial() && std::fabs(partial.terms.m[0]) != 1 ? stirred(partial.terms[0])
                                                                    : partial.terms[0];
    const double top = top_of_firsts(z_bar, partial);
    if (x.series.is_affine()) {
        return accumulate_affine(x, covector[0] * c,
                                 x.series.size() > 1 ? covector.at(1) * c : Wide{}, top);
    }
    if (sum.size > 0) {
        add_to(sum, covector, c);
    } else {
        sum.reset(x.series.size());
        kernels->scale(covector, c, sum);
    }
    x.adjoint.top = std::max({x.adjoint.top, top, sum.e[0]});
}

// Adds the entries from `first` on of the transposed product with `partial`.
void pull_product(Value& x, const Covector& z_bar, const Partial& partial, int first) {
    const Span &covector = z_bar.entries, &terms = partial.terms;
    if (x.series.size() > 1 && (partial.tail | sign_of(terms[0])) == kMixed) suspect();
    if (x.series.is_affine()) {
        const Wide constant = first == 0 ? stirred(dot(covector, terms)) : Wide{};
        const Wide slope = x.series.size() > 1 ? stirred(dot(covector.from(1), terms)) : Wide{};
        return accumulate_affine(x, constant, slope,
                                 first == 0 ? top_of_dot(z_bar, partial, constant) : kZeroExponent);
    }
    Buffer pulled(x.series.size());
    pulled.first(first).clear();
    kernels->correlation(covector.from(first), terms, pulled.from(first));
    const double top = first == 0 ? top_of_dot(z_bar, partial, pulled[0]) : kZeroExponent;
    accumulate(x, std::move(pulled), top);
}

bool can_defer(const Value& x, const Taylor& factor) {
    int count = 0;
    for (const Deferred* part = x.adjoint.deferred.get(); part; part = part->next.get()) ++count;
    return x.series.form && !x.series.is_affine() && factor.form && count < kMostDeferred;
}

void defer(Value& x, std::shared_ptr<const Buffer> covector, double top, Taylor factor) {
    std::unique_ptr<Deferred>& parts = x.adjoint.deferred;
    parts.reset(new Deferred{std::move(covector), top, std::move(factor), std::move(parts)});
}

// Before a deferred factor is multiplied by a partial.
void note_signs(Value& x, const Deferred& part, const Partial& partial) {
    const Span& factor = part.factor.coefficients;
    if (signs_of(factor) == kMixed) return suspect();
    if (signs_of(partial.terms) != kMixed) return;
    if (!x.series.is_scalar() || signs_of(partial.terms.from(1)) == kMixed) return suspect();
    // Only the constant term is opposed, so x's adjoint is a difference of two plain sums.
    x.adjoint.top = std::max(x.adjoint.top, (dot(*part.covector, factor) * partial.terms[0]).e + 1);
}

void pull_deferred(Value& x, const Adjoint& z_bar, const Taylor& series, const Partial& partial) {
    for (const Deferred* part = z_bar.deferred.get(); part; part = part->next.get()) {
        Taylor factor = mul(part->factor, series);
        if (series.size() > 1 && !is_expanded_product(factor)) note_signs(x, *part, partial);
        stir(factor.coefficients);
        if (partial.error > 64 * kEpsilon) suspect();
        if (can_defer(x, factor)) {
            defer(x, part->covector, part->top, std::move(factor));
        } else {
            pull_product(x, {*part->covector, part->top}, Partial(factor.coefficients), 0);
        }
    }
}

void pull_times(Value& x, const Adjoint& z_bar, const Taylor& series, const Partial& partial) {
    if (z_bar.deferred) pull_deferred(x, z_bar, series, partial);
    if (z_bar.covector.size == 0) return;
    const Covector covector{z_bar.covector, z_bar.top};
    if (series.size() == 1) return pull_scaled(x, covector, partial);
    if (!can_defer(x, series)) return pull_product(x, covector, partial, 0);
    defer(x, std::make_shared<Buffer>(copy_of(z_bar.covector)), z_bar.top, copy_of(series));
}

[[noreturn]] void fail_infinite_derivative() {
    fail(Cause::domain, "the gradient passes through an infinite derivative, as log has at 0");
}

}  // namespace

void seed(Value& result) {
    result.adjoint.covector = copy_of(Taylor(kOne).coefficients, result.series.size());
    result.adjoint.top = 0;
    vigil.is_sweeping = true;
}

void accumulate(Value& x, Buffer&& covector, double top) {
    Buffer& sum = x.adjoint.covector;
    stir(covector);
    if (sum.size == 0) {
        sum = std::move(covector);
    } else {
        add_to(sum, covector, kOne);
    }
    x.adjoint.top = std::max({x.adjoint.top, top, sum.e[0]});
}

double top_of_product(const Adjoint& z_bar, const Value& partial) {
    return top_of_firsts({z_bar.covector, z_bar.top}, {partial.series.coefficients, partial.doubt});
}

void note_shift(const Adjoint& z_bar) {
    const Span entries = z_bar.covector;
    if (z_bar.top > std::max(entries.e[0] + kFewBits, -kLargestExponent) ||
        (sign_of(entries[0]) | common_sign(entries.from(1))) == kMixed) {
        suspect();
    }
}

bool flows_through(const Value& z, const Value& x, const Value& partial) {
    if (!flows(z, x)) return false;
    const Taylor& series = partial.series;
    if (is_infinite(series.constant())) fail_infinite_derivative();
    // A factor that is always zero ends the path here, even if log(0) lies further along it.
    const bool is_always_zero = series.size() == 1 && is_zero(series.constant()) && !partial.active;
    if (is_always_zero && partial.doubt.head != 0) suspect();
    return !is_always_zero;
}

bool flows_over(const Value& z, const Value& x, const Value& divisor) {
    if (!flows(z, x) || is_infinite(divisor.series.constant())) return false;
    if (is_zero(divisor.series.constant())) fail_infinite_derivative();
    return true;
}

void pull(Value& x, const Value& z, const Value& partial) {
    if (!flows_through(z, x, partial)) return;
    pull_times(x, z.adjoint, partial.series, {partial.series.coefficients, partial.doubt});
}

void pull_over(Value& x, const Value& z, const Value& divisor) {
    if (!flows_over(z, x, divisor)) return;
    const Taylor& y = divisor.series;
    const Taylor reciprocal = y.size() > 1 ? div(Taylor(kOne), y) : Taylor(kOne / y.constant());
    Partial partial(reciprocal.coefficients, divisor.doubt);
    if (y.size() > 1) {
        stir(reciprocal.coefficients);
        partial.tail = signs_of(reciprocal.coefficients.from(1));
        if (!is_expanded_product(reciprocal) && divisor.doubt.tail & sign_of(y.constant()))
            suspect();
    }
    pull_times(x, z.adjoint, reciprocal, partial);
}

void pull_variable(Value& x, const Value& u) {
    if (flows(u, x)) accumulate_affine(x, u.adjoint.covector[0], {}, u.adjoint.top);
}

void pull_derivative(Value& g, const Value& d, int q) {
    const int size = g.series.size();
    if (!flows(d, g) || size <= q) return;
    const Span d_bar = d.adjoint.covector;
    if (q > 0) note_shift(d.adjoint);
    Buffer pulled(size);
    const Span table = factorials(size);
    pulled.first(q).clear();
    kernels->multiply_ratio(d_bar, table.from(q), table, pulled.from(q));
    accumulate(g, std::move(pulled), q == 0 ? d.adjoint.top : kZeroExponent);
}

// x's constant term is the point of expansion, so its adjoint comes from pull_variable.
void pull_compose(Value& g, const Value& z, Value& x) {
    const Span z_bar = z.adjoint.covector;
    const Taylor &outer = g.series, &inner = x.series;
    if (z_bar.size == 0) return;
    if (outer.size() == 1 || inner.size() == 1) {
        if (g.active) accumulate_affine(g, z_bar[0], {}, z.adjoint.top);
        return;
    }
    if (x.doubt.tail & kNegative || (x.active && g.doubt.tail == kMixed)) suspect();
    const Composition composition(inner, outer.size());
    if (g.active) {
        Buffer pulled(outer.size());
        composition.transpose(z_bar, pulled);
        accumulate(g, std::move(pulled), z.adjoint.top);
    }
    if (x.active && inner.is_affine() && !is_zero(inner.slope())) {
        const Wide slope = kernels->ramped_dot(z_bar, z.series.coefficients) / inner.slope();
        accumulate_affine(x, {}, stirred(slope), kZeroExponent);
    } else if (x.active) {
        const Buffer slope(outer.size() - 1), composed_slope(z.series.size() - 1);
        kernels->ramp(outer.coefficients.from(1), 1, slope);
        composition.apply(slope, composed_slope);
        stir(composed_slope);
        pull_product(x, {z_bar, z.adjoint.top}, {composed_slope, g.doubt}, 1);
    }
}

}  // namespace pgfc
