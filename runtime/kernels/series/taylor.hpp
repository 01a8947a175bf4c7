// A truncated Taylor series with wide coefficients.
#pragma once

#include <algorithm>

#include "number/buffer.hpp"
#include "number/fault.hpp"
#include "number/vigil.hpp"
#include "series/form.hpp"
#include "series/variable.hpp"

namespace pgfc {

struct Taylor {
    // f^(k) / k!, up to the degree that the operations allow, whatever the parameters' values.
    // A perturbation cannot reach further, so an adjoint needs no more entries either.
    Buffer coefficients;
    Variable variable;
    std::optional<Form> form;

    Taylor() = default;
    Taylor(Buffer terms, Variable in) : coefficients(std::move(terms)), variable(in) {}
    Taylor(int size, Variable in) : coefficients(size), variable(in) {}  // not initialised
    explicit Taylor(Wide value) : coefficients(1) { coefficients.set(0, value); }

    int size() const { return coefficients.size; }
    Wide constant() const { return coefficients[0]; }
    Wide slope() const { return coefficients.at(1); }
    bool is_scalar() const { return variable.order == 0; }
    bool is_affine() const { return size() <= 2; }
};

inline Taylor copy_of(const Taylor& x) {
    Taylor copy(copy_of(x.coefficients), x.variable);
    copy.form = x.form;
    return copy;
}

}  // namespace pgfc
