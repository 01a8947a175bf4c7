// A truncated Taylor series with wide coefficients, and the lifted primitives on it.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <optional>

#include "buffer.hpp"
#include "fault.hpp"

namespace pgfc {

// The variable t that a series is in, and the highest power of t that it keeps.
// A scalar is a series of order 0, which is in no variable.
struct Variable {
    std::uint64_t id = 0;
    int order = 0;

    static Variable fresh(int order);
    Variable lowered(int by) const { return order > by ? Variable{id, order - by} : Variable{}; }
    int terms() const { return order + 1; }
};

[[noreturn]] void fail_mixed_variables();

// The variable of a result with these two operands: the paper's Assumption 1, at run time.
inline Variable common(Variable a, Variable b) {
    if (a.id != b.id && a.id != 0 && b.id != 0) fail_mixed_variables();
    return a.id != 0 ? a : b;
}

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

struct Deferred;

struct Series {
    // f^(k) / k!, up to the degree that the operations allow, whatever the parameters' values.
    // A perturbation cannot reach further, so the adjoint needs no more entries either.
    Buffer coefficients;
    Variable variable;
    double residual = 0;  // what rounding took from the constant term; see residual.cpp
    bool active = false;  // depends on a parameter that is differentiated or recorded
    Buffer adjoint;       // empty until the reverse sweep reaches it
    std::unique_ptr<Deferred> deferred;  // the rest of the adjoint
    std::optional<Form> form;

    Series() = default;
    Series(Buffer terms, Variable in) : coefficients(std::move(terms)), variable(in) {}
    Series(int size, Variable in) : coefficients(size), variable(in) {}  // not initialised
    explicit Series(Wide value) : coefficients(1) { coefficients.set(0, value); }

    int size() const { return coefficients.size; }
    Wide constant() const { return coefficients[0]; }
    Wide slope() const { return coefficients.at(1); }
    bool is_scalar() const { return variable.order == 0; }
    bool is_affine() const { return size() <= 2; }
};

// Part of an adjoint, not yet multiplied by a factor with a closed form. The next partial may
// have one too, and multiplying those first keeps exp(2t) and exp(-t) from cancelling.
struct Deferred {
    std::shared_ptr<const Buffer> covector;
    Series factor;
    std::unique_ptr<Deferred> next;
};

// The same value, with no adjoint and not active.
inline Series constant_copy(const Series& x) {
    Series copy(copy_of(x.coefficients), x.variable);
    copy.residual = x.residual;
    copy.form = x.form;
    return copy;
}

// How many coefficients a polynomial of this degree has, once truncated.
inline int terms_for_degree(double degree, Variable variable) {
    return degree < variable.order ? static_cast<int>(degree) + 1 : variable.terms();
}

// arithmetic.cpp
Series scaled(const Series& x, Wide c);
Series add(const Series& x, const Series& y);
Series sub(const Series& x, const Series& y);
Series mul(const Series& x, const Series& y);
Series div(const Series& x, const Series& y);
Series power(const Series& x, const Series& r);
Series power_slope(const Series& x, const Series& r);

// functions.cpp
Series exp(const Series& x);
Series expm1(const Series& x);
Series log(const Series& x);
Series log1p(const Series& x);
Series sin(const Series& x);
Series cos(const Series& x);
Series tanh(const Series& x);
Series expit(const Series& x);

// form.cpp
std::optional<Form> factors_of(const Series& x);
std::optional<Form> product_of(const Form& a, const Form& b);
Form raised(const Form& form, Wide r);
Form exponential_form(const Series& exponent);
std::optional<Form> scaled(std::optional<Form> form, Wide c);
Series expand(Wide c, const Form& form, Variable variable);
Buffer logarithm_of(const Form& form, Variable variable);

// nesting.cpp: the three steps of the paper's Algorithm 6.
Series variable(const Series& x, int q);
Series derivative(const Series& g, const Series& u, int q);
Series compose(const Series& g, const Series& u, const Series& x);

// adjoint.cpp: the reverse sweep over coefficients. Each adds to the adjoints of its inputs.
void pull(Series& x, const Series& z, const Series& partial);
void pull_over(Series& x, const Series& z, const Series& divisor);
void pull_variable(Series& x, const Series& u);
void pull_derivative(Series& g, const Series& d, int q);
void pull_compose(Series& g, const Series& z, Series& x);

}  // namespace pgfc
