#include "series/arithmetic.hpp"

#include "series/exp_log.hpp"
#include "series/recurrences.hpp"
#include "vector/kernels.hpp"

namespace pgfc {
namespace {

Taylor add_signed(const Taylor& x, const Taylor& y, Wide sign) {
    Taylor z(std::max(x.size(), y.size()), common(x.variable, y.variable));
    if (z.is_affine()) {
        for (int k = 0; k < z.size(); ++k) {
            const Wide term = y.coefficients.at(k);
            z.coefficients.set(k, x.coefficients.at(k) + Wide{sign.m * term.m, term.e});
        }
        return z;
    }
    kernels->scale(x.coefficients, kOne, z.coefficients);
    kernels->add_scaled(y.coefficients, sign, z.coefficients);
    if (x.size() == 1 || y.size() == 1) {
        const Taylor& varying = x.size() == 1 ? y : x;
        const Taylor& shift = x.size() == 1 ? x : y;
        if (varying.form) {
            z.form = scaled(varying.form, x.size() == 1 ? sign : kOne);
            z.form->shifted |= !is_zero(shift.constant());
        }
    }
    return z;
}

Taylor convolved(const Taylor& x, const Taylor& y, Variable variable,
                 const std::optional<Form>& form = {}) {
    Taylor z(variable.terms(x.size() + y.size() - 2), variable);
    kernels->product(x.coefficients, y.coefficients, z.coefficients);
    stir(z.coefficients.from(1));
    if (form) z.form = form;
    return z;
}

Taylor reciprocal(const Taylor& y) {
    if (const auto form = factors_of(y)) {
        return expand(kOne / y.constant(), raised(*form, -kOne), y.variable);
    }
    return {quotient_terms(Taylor(kOne).coefficients, y.coefficients, y.variable.terms()),
            y.variable};
}

// Whether x's closed form has a power of the affine series y.
bool has_factor(const Taylor& x, const Taylor& y) {
    return y.is_affine() && x.form && !x.form->shifted && x.form->has_binomial() &&
           x.form->ratio == y.slope() / y.constant();
}

Taylor scaled_in(const Taylor& x, Wide c, Variable variable) {
    Taylor z = scaled(x, c);
    z.variable = variable;
    return z;
}

Taylor product(const Taylor& x, const Taylor& y, Variable variable) {
    const bool may_have_form = (x.form || x.is_affine()) && (y.form || y.is_affine());
    const auto a = may_have_form ? factors_of(x) : std::nullopt;
    const auto b = a ? factors_of(y) : std::nullopt;
    const auto form = b ? product_of(*a, *b) : std::nullopt;
    // Like factors can cancel, as in exp(2t) exp(-t), unless their exponents are added first.
    const bool is_polynomial = std::max(x.size(), y.size()) < variable.terms();
    if (form && !is_polynomial &&
        ((a->has_exponential() && b->has_exponential()) || a->power * b->power != 0)) {
        return expand(x.constant() * y.constant(), *form, variable);
    }
    return convolved(x, y, variable, form);
}

Taylor quotient(const Taylor& x, const Taylor& y, Variable variable) {
    if (x.size() == 1 || (y.form && !y.form->shifted) || has_factor(x, y)) {
        const Taylor inverse = reciprocal(y);
        stir(inverse.coefficients.from(1));
        return mul(x, inverse);
    }
    Taylor z(quotient_terms(x.coefficients, y.coefficients, variable.terms()), variable);
    if (x.is_affine() && y.is_affine() && !is_zero(y.slope())) {
        z.form = raised(*factors_of(y), -kOne);
        z.form->shifted = true;
    }
    return z;
}

Wide whole_power(Wide x, double n) {
    if (n > 8) return pow(x, wide(n));
    double m = 1;
    for (int i = 0; i < n; ++i) m *= x.m;
    return normalised(m, x.e * n);
}

// c (x0 + x1 t)^n, for a whole n >= 0
Taylor affine_power(Wide c, const Taylor& x, double n) {
    Taylor z(x.variable.terms(x.size() == 1 ? 0 : n), x.variable);
    const Span out = z.coefficients;
    if (is_zero(x.constant())) {
        out.clear();
        if (n < out.size) out.set(static_cast<int>(n), c * whole_power(x.slope(), n));
        return z;
    }
    const Wide ratio = x.slope() / x.constant();
    Wide term = c * whole_power(x.constant(), n);
    out.set(0, term);
    for (int k = 1; k < out.size; ++k) {
        term = normalised(term.m * ratio.m * (n - k + 1) / k, term.e + ratio.e);
        out.set(k, term);
    }
    if (out.size > 2 && !is_zero(ratio)) {
        z.form.emplace().ratio = ratio;
        z.form->power = n;
    }
    return z;
}

// By squaring, which needs no division and so keeps zeros exact.
Taylor repeated_product(const Taylor& x, double n) {
    if (n == 1) return scaled(x, kOne);
    const Taylor root = repeated_product(x, std::floor(n / 2));
    Taylor square = convolved(root, root, x.variable);
    if (std::fabs(square.constant().e) > kLargestExponent && !is_zero(square.constant())) {
        fail_beyond_range();
    }
    return std::fmod(n, 2) == 0 ? std::move(square) : convolved(square, x, x.variable);
}

void check_power_domain(const Taylor& x, Wide r) {
    const bool natural = is_whole(r) && r.m >= 0;
    if (x.constant().m < 0 && !is_whole(r)) {
        fail(Cause::domain, "a negative number has no real square root or fractional power");
    }
    if (is_zero(x.constant()) && r.m < 0) {
        fail(Cause::division, x.is_scalar() ? "zero is raised to a negative power"
                                            : "a series that starts at zero is raised to a "
                                              "negative power");
    }
    if (is_zero(x.constant()) && !natural && !x.is_scalar()) {
        fail(Cause::domain, "a series that starts at zero has no square root or fractional power");
    }
}

Taylor constant_power(const Taylor& x, Wide r) {
    check_power_domain(x, r);
    if (x.is_scalar() || is_zero(r)) return Taylor(pow(x.constant(), r));
    const bool natural = is_whole(r) && r.m > 0;
    if (const auto form = factors_of(x)) {
        return expand(pow(x.constant(), r), raised(*form, r), x.variable);
    }
    if (!fits_double(r)) fail(Cause::range, "the exponent of a series is beyond a float's range");
    if (natural) return repeated_product(x, to_double(r));
    if (is_whole(r)) return repeated_product(reciprocal(x), -to_double(r));
    return {power_terms(x.coefficients, r, pow(x.constant(), r), x.variable.terms()), x.variable};
}

}  // namespace

Taylor scaled(const Taylor& x, Wide c) {
    Taylor z(x.size(), x.variable);
    if (x.is_affine()) {
        for (int k = 0; k < x.size(); ++k) z.coefficients.set(k, x.coefficients[k] * c);
    } else {
        kernels->scale(x.coefficients, c, z.coefficients);
        if (x.form) z.form = scaled(x.form, c);
    }
    return z;
}

Taylor add(const Taylor& x, const Taylor& y) { return add_signed(x, y, kOne); }
Taylor sub(const Taylor& x, const Taylor& y) { return add_signed(x, y, -kOne); }

Taylor mul(const Taylor& x, const Taylor& y) {
    const Variable variable = common(x.variable, y.variable);
    if (y.size() == 1) return scaled_in(x, y.constant(), variable);
    if (x.size() == 1) return scaled_in(y, x.constant(), variable);
    return product(x, y, variable);
}

Taylor div(const Taylor& x, const Taylor& y) {
    const Variable variable = common(x.variable, y.variable);
    if (is_zero(y.constant())) {
        fail(Cause::division,
             y.is_scalar() ? "division by zero" : "division by a series that starts at zero");
    }
    Taylor z =
        y.size() == 1 ? scaled_in(x, kOne / y.constant(), variable) : quotient(x, y, variable);
    z.coefficients.set(0, x.constant() / y.constant());  // rounded once, so that c / c is 1
    return z;
}

double affine_exponent(const Taylor& x, const Taylor& r, Exponent kind) {
    if (x.is_scalar() || !x.is_affine() || !r.is_scalar() || kind == Exponent::parameter) return 0;
    const double n = to_double(r.constant());
    return n >= 1 && n < 0x1p53 && n == static_cast<double>(static_cast<std::int64_t>(n)) ? n : 0;
}

Taylor power(const Taylor& x, const Taylor& r, Exponent kind) {
    if (const double n = affine_exponent(x, r, kind)) return affine_power(kOne, x, n);
    if (!r.is_scalar()) {
        if (x.constant().m <= 0) fail(Cause::domain, "a series as exponent needs a positive base");
        return exp(mul(r, log(x)));
    }
    Taylor z = constant_power(x, r.constant());
    if (kind == Exponent::parameter && z.size() < x.variable.terms()) {
        z.coefficients = copy_of(z.coefficients, x.variable.terms());
        z.variable = x.variable;
    }
    return z;
}

Taylor affine_power_slope(const Taylor& x, const Taylor& r) {
    return affine_power(r.constant(), x, to_double(r.constant()) - 1);
}

}  // namespace pgfc
