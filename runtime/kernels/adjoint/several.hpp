// What a value has besides its coefficients, once it has to do with several variables.
#pragma once

#include "tensor/tensor.hpp"

namespace pgfc {

struct Scope;

struct Several {
    // Of the coefficients, their errors and their adjoint; null if they are in one variable or
    // none.
    SharedLayout layout;

    // If there are any, it is their product, and they have few terms each.
    std::vector<std::shared_ptr<const Tensor>> factors;

    // A part of the adjoint, but for its first entry, as a transposed product that is not yet
    // taken. If it leads on to something small, as from exp(a s + b t) to a and b, it never will
    // be.
    struct Deferred {
        Tensor covector;
        std::shared_ptr<const Tensor> factor;
    };
    std::vector<Deferred> deferred;

    Variable origin;  // of the derivative or composition that gave it

    std::shared_ptr<const Scope> scope;  // in a value that stands for one

    // Not inline, since most values have none of this.
    struct Deleter {
        void operator()(Several* x) const;
    };
};

}  // namespace pgfc
