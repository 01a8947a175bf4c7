#include "series/exp_log.hpp"

#include "series/arithmetic.hpp"
#include "series/recurrences.hpp"

namespace pgfc {
namespace {

// Where a function differs from a simpler one by a constant, only that term needs its own care.
Taylor with_constant(Taylor z, Wide constant) {
    z.coefficients.set(0, constant);
    if (z.form) z.form->shifted = true;
    return z;
}

}  // namespace

Taylor exp(const Taylor& x) {
    if (x.is_scalar()) return Taylor(exp(x.constant()));
    return expand(exp(x.constant()), exponential_form(x), x.variable);
}

Taylor expm1(const Taylor& x) { return with_constant(exp(x), expm1(x.constant())); }

Taylor log(const Taylor& x) {
    const Wide constant = log(x.constant());
    if (x.is_scalar()) return Taylor(constant);
    if (is_zero(x.constant())) fail(Cause::domain, "log of a series that starts at zero");
    const auto form = factors_of(x);
    Buffer terms =
        form ? logarithm_of(*form, x.variable) : log_terms(x.coefficients, x.variable.terms());
    Taylor z(std::move(terms), x.variable);
    if (form && form->has_binomial() && !form->has_exponential()) {
        z.form = form;
        z.form->is_logarithm = true;
    }
    return with_constant(std::move(z), constant);
}

Taylor log1p(const Taylor& x) {
    return with_constant(log(add(x, Taylor(kOne))), log1p(x.constant()));
}

Norm bounded_expm1(Wide x) { return x.e < 40 ? expm1(x) : Norm{}; }

Norm tail_of_exp(Wide constant, Wide tail) {
    const Norm growth = bounded_expm1(tail);
    return growth ? exp(constant) * *growth : Norm{};
}

Norm tail_of_log(Wide constant, Wide tail) {
    const Wide relative = tail / constant;
    return to_double(relative) < 1 ? -log1p(-relative) : Norm{};
}

Norm tail_of_log1p(Wide constant, Wide tail) { return tail_of_log(kOne + constant, tail); }

}  // namespace pgfc
