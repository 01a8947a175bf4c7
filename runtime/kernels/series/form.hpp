// The closed forms that a series may remember, and their algebra.
#pragma once

#include <memory>
#include <optional>

#include "number/buffer.hpp"
#include "series/variable.hpp"

namespace pgfc {

// The closed form c (1 + ratio t)^power exp(rate t + curve(t)), plus a constant if `shifted`.
// Powers, quotients and logarithms taken from it avoid cancellation, and compositions are cheap.
struct Form {
    Wide ratio, rate;
    double power = 0;
    std::shared_ptr<const Buffer> curve;  // starts at t^2
    bool shifted = false;
    // Instead the series is a constant plus power * log(1 + ratio t), and counts as shifted.
    bool is_logarithm = false;

    bool has_binomial() const { return power != 0; }
    bool has_exponential() const { return !is_zero(rate) || curve; }
};

std::optional<Form> product_of(const Form& a, const Form& b);
Form raised(const Form& form, Wide r);
std::optional<Form> scaled(std::optional<Form> form, Wide c);

struct Taylor;

// The form of x as a pure product, if it has one.
std::optional<Form> factors_of(const Taylor& x);
Form exponential_form(const Taylor& exponent);
Taylor expand(Wide c, const Form& form, Variable variable);
// The constant term is left zero.
Buffer logarithm_of(const Form& form, Variable variable);

}  // namespace pgfc
