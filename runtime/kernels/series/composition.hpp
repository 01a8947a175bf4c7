// The linear map from the coefficients of g about x(0) to those of g(x(t)), and its transpose.
#pragma once

#include <vector>

#include "series/taylor.hpp"
#include "vector/kernels.hpp"

namespace pgfc {

class Composition {
public:
    // For outer series of up to `outer_size` coefficients. x must outlive the map.
    Composition(const Taylor& x, int outer_size);

    void apply(Span g, Span out) const;
    // Two at once, for little more than one. The outputs are equally long.
    void apply(Span g, Span out, Span other, Span other_out) const;
    void transpose(Span covector, Span out) const;

private:
    // By the shape of R = x - x(0), cheapest first.
    enum class Method {
        rescale,     // R = slope t
        fractional,  // R = slope t / (1 - rate t)
        stirling,    // R = c exp(b t), c (1 - a t)^-r or c log(1 - a t), less its constant
        lambert,     // R = c ((1 + a t) exp(b t) - 1), where a and b share a sign
        brent_kung,
    };

    Method method_for(const Form& form);
    void prepare_brent_kung(Span tail, int outer_size);
    void brent_kung(Span g, Span out) const;
    void brent_kung_transposed(Span covector, Span out) const;
    void lambert(Span g, Span out) const;
    void lambert_transposed(Span covector, Span out) const;
    void weigh_outer(Span g, Span out) const;
    void weigh_result(Span z, Span out) const;
    Buffer fractional_factor(int count) const;

    Method method_ = Method::brent_kung;
    Wide slope_, rate_;
    Triangle triangle_{1, 0};
    Wide exponential_rate_;  // b / a
    int terms_;
    std::vector<Buffer> powers_;  // (R / t)^i, as far as R^i is needed
};

}  // namespace pgfc
