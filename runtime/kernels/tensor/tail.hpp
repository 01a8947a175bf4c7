// A point less its constant term, as something to multiply by again and again.
#pragma once

#include "tensor/convolution.hpp"

namespace pgfc {

class Tail {
public:
    // If there are any factors, the point is their product.
    Tail(Tensor whole, const std::vector<View>& factors);

    const Tensor& whole() const { return whole_; }
    const Shape& shape() const { return whole_.shape(); }

    // Roughly, in each entry of a product.
    int terms() const;

    // x times it, or the transpose of that, in this shape.
    Tensor times(const View& x, const Shape& result, Direction direction) const;

private:
    struct Factor {
        Wide constant;
        Tensor tail;
    };

    Tensor whole_;
    std::vector<Factor> factors_;  // if they save work
};

}  // namespace pgfc
