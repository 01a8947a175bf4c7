#include "series/form.hpp"

#include "series/recurrences.hpp"
#include "series/taylor.hpp"
#include "vector/kernels.hpp"

namespace pgfc {
namespace {

// The distance of a power from a whole number scales all the coefficients past that degree.
double noisy_power(double power) {
    return is_trial() && power != std::floor(power) ? to_double(stirred(wide(power))) : power;
}

Buffer binomial_terms(Wide c, Wide ratio, double power, int count) {
    Buffer out(count);
    if (power == -1) {
        kernels->powers(c, -ratio, out);
        return out;
    }
    for (int k = 0; k < count; ++k) {
        out.set(k, c);
        const Wide step = wide(power - k);
        c = normalised(c.m * ratio.m * step.m / (k + 1), c.e + ratio.e + step.e);
    }
    return out;
}

Buffer exponential_terms(Wide c, const Form& form, int count) {
    if (form.curve) {
        const Buffer exponent = copy_of(*form.curve);
        exponent.set(1, form.rate);
        return exp_terms(exponent, c, count);
    }
    Buffer out(count);
    kernels->powers(c, form.rate, out);
    kernels->divide(out, factorials(count), out);
    return out;
}

}  // namespace

std::optional<Form> factors_of(const Taylor& x) {
    if (is_zero(x.constant())) return {};
    if (x.form && !x.form->shifted) return x.form;
    if (!x.is_affine()) return {};
    Form form;
    form.ratio = x.slope() / x.constant();
    form.power = is_zero(form.ratio) ? 0 : 1;
    return form;
}

std::optional<Form> product_of(const Form& a, const Form& b) {
    if (a.has_binomial() && b.has_binomial() && !(a.ratio == b.ratio)) return {};
    Form form;
    form.ratio = a.has_binomial() ? a.ratio : b.ratio;
    form.power = noisy_power(a.power + b.power);
    form.rate = a.rate + b.rate;
    form.curve = a.curve ? a.curve : b.curve;
    if (a.curve && b.curve) {
        Buffer sum = copy_of(*a.curve, std::max(a.curve->size, b.curve->size));
        kernels->add_scaled(*b.curve, kOne, sum);
        form.curve = std::make_shared<Buffer>(std::move(sum));
    }
    return form;
}

Form raised(const Form& form, Wide r) {
    Form result = form;
    result.power = form.has_binomial() ? noisy_power(form.power * to_double(r)) : 0;
    if (!fits_double(r) && form.has_binomial()) {
        fail(Cause::range, "the exponent of a series is beyond a float's range");
    }
    result.rate = form.rate * r;
    if (form.curve) {
        Buffer curve(form.curve->size);
        kernels->scale(*form.curve, r, curve);
        result.curve = std::make_shared<Buffer>(std::move(curve));
    }
    return result;
}

std::optional<Form> scaled(std::optional<Form> form, Wide c) {
    if (!form || !form->is_logarithm) return form;
    const Wide power = wide(form->power) * c;
    if (is_zero(power) || !fits_double(power)) return {};
    form->power = noisy_power(to_double(power));
    return form;
}

Form exponential_form(const Taylor& exponent) {
    Form form;
    if (exponent.form && exponent.form->is_logarithm) {
        form.ratio = exponent.form->ratio;
        form.power = exponent.form->power;
        return form;
    }
    form.rate = exponent.slope();
    if (!exponent.is_affine()) {
        Buffer curve = copy_of(exponent.coefficients);
        curve.first(2).clear();
        form.curve = std::make_shared<Buffer>(std::move(curve));
    }
    return form;
}

Taylor expand(Wide c, const Form& form, Variable variable) {
    const int count = variable.terms();
    Taylor z;
    z.variable = variable;
    z.form = form;
    if (!form.has_binomial()) {
        z.coefficients = exponential_terms(c, form, count);
    } else if (!form.has_exponential()) {
        z.coefficients = binomial_terms(c, form.ratio, form.power, count);
    } else {
        z.coefficients = Buffer(count);
        const Buffer exponential = exponential_terms(kOne, form, count);
        stir(exponential.from(1));
        kernels->product(exponential, binomial_terms(c, form.ratio, form.power, count),
                         z.coefficients);
    }
    return z;
}

Buffer logarithm_of(const Form& form, Variable variable) {
    Buffer out = zeros(variable.terms());
    if (form.has_binomial()) {
        kernels->powers(-wide(form.power), -form.ratio, out);
        out.set(0, {});
        for (int k = 1; k < out.size; ++k) out.set(k, out[k] / wide(k));
    }
    stir(out);
    out.set(1, out[1] + form.rate);
    if (form.curve) kernels->add_scaled(*form.curve, kOne, out);
    return out;
}

}  // namespace pgfc
