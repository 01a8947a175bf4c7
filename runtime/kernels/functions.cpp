// The elementary functions on series.
#include "recurrences.hpp"
#include "series.hpp"

namespace pgfc {
namespace {

// Where a function differs from a simpler one by a constant, only that term needs its own care.
Series with_constant(Series z, Wide constant) {
    z.coefficients.set(0, constant);
    if (z.form) z.form->shifted = true;
    return z;
}

}  // namespace

Series exp(const Series& x) {
    if (x.is_scalar()) return Series(exp(x.constant()));
    return expand(exp(x.constant()), exponential_form(x), x.variable);
}

Series expm1(const Series& x) {
    return x.is_scalar() ? Series(expm1(x.constant())) : with_constant(exp(x), expm1(x.constant()));
}

Series log(const Series& x) {
    if (x.constant().m < 0) fail(Cause::domain, "log of a negative number");
    if (x.is_scalar()) return Series(log(x.constant()));
    if (is_zero(x.constant())) fail(Cause::domain, "log of a series that starts at zero");
    const auto form = factors_of(x);
    Buffer terms =
        form ? logarithm_of(*form, x.variable) : log_terms(x.coefficients, x.variable.terms());
    Series z(std::move(terms), x.variable);
    if (form && form->has_binomial() && !form->has_exponential()) {
        z.form = form;
        z.form->is_logarithm = true;
    }
    return with_constant(std::move(z), log(x.constant()));
}

Series log1p(const Series& x) {
    return with_constant(log(add(x, Series(kOne))), log1p(x.constant()));
}

Series sin(const Series& x) {
    return {sin_cos_terms(x.coefficients, x.variable.terms()).first, x.variable};
}

Series cos(const Series& x) {
    return {sin_cos_terms(x.coefficients, x.variable.terms()).second, x.variable};
}

Series tanh(const Series& x) {
    if (x.is_scalar()) return Series(tanh(x.constant()));
    return {tanh_terms(x.coefficients, x.variable.terms()), x.variable};
}

Series expit(const Series& x) {
    if (x.is_scalar()) return Series(expit(x.constant()));
    const Wide half = wide(0.5);
    return with_constant(scaled(tanh(scaled(x, half)), half), expit(x.constant()));
}

}  // namespace pgfc
