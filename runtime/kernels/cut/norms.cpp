#include "cut/norms.hpp"

#include "cut/bounds.hpp"
#include "series/functions.hpp"
#include "vector/kernels.hpp"

namespace pgfc {
namespace {

constexpr double kRounding = 1e-13;

Norm product_rule(Wide x0, Norm x, Wide y0, Norm y) {
    if ((is_zero(x0) && x && is_zero(*x)) || (is_zero(y0) && y && is_zero(*y))) return Wide{};
    if (!x || !y) return {};
    return size_of(x0) * *y + *x * (size_of(y0) + *y);
}

// Of (1 + w)^power, where w has no constant term and this norm.
Norm binomial_rule(Wide w, double power) {
    if (power >= 0 && power == std::floor(power)) return bounded_expm1(wide(power) * log1p(w));
    // The coefficients of (1 - w)^power have one sign for 0 < power < 1, and add up even at w = 1.
    // A PGF with no mean is just there, so rounding must not decide the side.
    if (power > 0 && power < 1 && to_double(w) <= 1 + kRounding) {
        return to_double(w) >= 1 - kRounding ? kOne : -expm1(wide(power) * log1p(-w));
    }
    if (!(to_double(w) < 1)) return {};
    return bounded_expm1(wide(-std::fabs(power)) * log1p(-w));
}

// Of (x / x(0))^r.
Norm relative_power_rule(const Value& x, double r) {
    // From the closed form, a power of a power is as tight as the first.
    if (const auto form = factors_of(x.series); form && !form->curve) {
        const Wide radius = wide(x.series.variable.radius);
        return product_rule(kOne, binomial_rule(size_of(form->ratio) * radius, form->power * r),
                            kOne, bounded_expm1(size_of(form->rate * wide(r)) * radius));
    }
    const Norm tail = tail_of(x);
    return tail ? binomial_rule(*tail / size_of(x.series.constant()), r) : Norm{};
}

Norm scaled(Norm tail, Wide c) { return tail ? *tail * size_of(c) : Norm{}; }

}  // namespace

Wide tail_norm(Span x, Wide radius) {
    return x.size <= 2 ? size_of(x.at(1)) * radius : kernels->norm(x.from(1), radius, radius);
}

Wide held_tail(const Value& x, Span entries) {
    if (entries.size < 2) return {};
    if (!x.is_several()) return tail_norm(entries, wide(x.series.variable.radius));
    std::vector<Wide> radii;
    for (const Axis& axis : x.several->layout->shape().axes)
        radii.push_back(wide(axis.variable.radius));
    return tail_norm(view_of(x).with(entries), radii);
}

Norm tail_of(const Value& x) {
    // What lies past an order that is not cut can never matter, and so is taken as zero.
    if (!x.series.variable.is_cut && cutter && cutter->has_several())
        return held_tail(x) + held_tail(x, error_of(x));
    if (x.remainder) return x.remainder->tail;
    const Variable variable = x.series.variable;
    if (variable.radius == 0) return Wide{};
    if (x.series.size() == variable.terms()) return {};
    return tail_norm(x.series.coefficients, wide(variable.radius));
}

Norm tail_of_sum(const Value& x, const Value& y) {
    const Norm a = tail_of(x), b = tail_of(y);
    return a && b ? *a + *b : Norm{};
}

Norm tail_of_product(const Value& x, const Value& y) {
    return product_rule(x.series.constant(), tail_of(x), y.series.constant(), tail_of(y));
}

Norm tail_of_quotient(const Value& x, const Value& y) {
    const Wide first = kOne / y.series.constant();
    const Norm relative = y.series.size() == 1 ? Wide{} : relative_power_rule(y, -1);
    return product_rule(x.series.constant(), tail_of(x), first, scaled(relative, first));
}

Norm tail_of_power(const Value& x, const Taylor& r, const Taylor& z) {
    if (!r.is_scalar() || !fits_double(r.constant())) return {};
    if (!is_zero(x.series.constant())) {
        return scaled(relative_power_rule(x, to_double(r.constant())), z.constant());
    }
    const Norm tail = tail_of(x);
    return tail && !is_zero(r.constant()) ? pow(*tail, r.constant()) : Norm{};
}

Norm tail_of_function(int function, const Value& x) {
    const Norm tail = tail_of(x);
    const auto rule = functions[function].tail;
    return tail && rule ? rule(x.series.constant(), *tail) : Norm{};
}

}  // namespace pgfc
