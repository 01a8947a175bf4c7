// For R of a special shape, coefficient n + 1 of g(R) is
//     weight(n) * sum over k of T(n, k) * weight'(k) * g[k + 1]
// where T is a product with exp(rate t) or the Stirling triangle. The terms share a sign
// whenever g's and R's do.
#include "series/composition.hpp"

namespace pgfc {

Composition::Composition(const Taylor& x, int outer_size)
    : slope_(x.slope()), terms_(x.variable.terms()) {
    method_ = x.is_affine() ? Method::rescale : x.form ? method_for(*x.form) : Method::brent_kung;
    if (method_ == Method::brent_kung) prepare_brent_kung(x.coefficients.from(1), outer_size);
}

// Also sets what the method needs.
Composition::Method Composition::method_for(const Form& form) {
    if (form.curve) return Method::brent_kung;
    if (!form.has_binomial()) {
        rate_ = form.rate;
        return form.has_exponential() ? Method::stirling : Method::rescale;
    }
    if (form.has_exponential()) {
        if (form.power != 1 || form.ratio.m * form.rate.m <= 0) return Method::brent_kung;
        rate_ = form.ratio;
        exponential_rate_ = form.rate / form.ratio;
        return Method::lambert;
    }
    const double r = form.is_logarithm ? 0 : -form.power;
    if (is_zero(form.ratio)) return Method::rescale;
    if (r < 0) return Method::brent_kung;
    rate_ = -form.ratio * wide(std::max(r, 1.0));
    triangle_ = r < 1 ? Triangle{r, 1} : Triangle{1, 1 / r};
    return r == 1 ? Method::fractional : Method::stirling;
}

void Composition::apply(Span g, Span out) const {
    g = g.first(out.size);
    if (method_ == Method::rescale) return kernels->multiply_powers(g, kOne, slope_, out);
    if (method_ == Method::brent_kung) return brent_kung(g, out);
    if (method_ == Method::lambert) return lambert(g, out);
    const Span tail = out.from(1);
    const Buffer weighted(g.size - 1);
    weigh_outer(g.from(1), weighted);
    if (method_ == Method::stirling) {
        kernels->stirling(weighted, triangle_, tail);
    } else {
        kernels->product(weighted, fractional_factor(tail.size), tail);
    }
    weigh_result(tail, tail);
    out.set(0, g[0]);
}

void Composition::apply(Span g, Span out, Span other, Span other_out) const {
    if (method_ != Method::stirling) {
        apply(g, out);
        return apply(other, other_out);
    }
    const Buffer first(g.first(out.size).size - 1), second(other.first(out.size).size - 1);
    weigh_outer(g.from(1), first);
    weigh_outer(other.from(1), second);
    kernels->stirling_pair({first, second}, triangle_, {out.from(1), other_out.from(1)});
    weigh_result(out.from(1), out.from(1));
    weigh_result(other_out.from(1), other_out.from(1));
    out.set(0, g[0]);
    other_out.set(0, other[0]);
}

void Composition::transpose(Span covector, Span out) const {
    if (method_ == Method::rescale) return kernels->multiply_powers(covector, kOne, slope_, out);
    if (method_ == Method::brent_kung) return brent_kung_transposed(covector, out);
    if (method_ == Method::lambert) return lambert_transposed(covector, out);
    const Span tail = out.from(1);
    const Buffer weighted(covector.size - 1);
    weigh_result(covector.from(1), weighted);
    if (method_ == Method::stirling) {
        kernels->stirling_transposed(weighted, triangle_, tail);
    } else {
        kernels->correlation(weighted, fractional_factor(weighted.size), tail);
    }
    weigh_outer(tail, tail);
    out.set(0, covector[0]);
}

void Composition::weigh_outer(Span g, Span out) const {
    if (method_ == Method::stirling) {
        const Wide scale = slope_ / rate_;
        kernels->multiply_powers(g, scale, scale, out);
        kernels->multiply(out, factorials(out.size + 1).from(1), out);
    } else {
        kernels->multiply_powers(g, slope_, slope_, out);
        kernels->divide(out, factorials(out.size), out);
    }
}

void Composition::weigh_result(Span z, Span out) const {
    if (method_ == Method::stirling) {
        kernels->multiply_powers(z, rate_, rate_, out);
        kernels->divide(out, factorials(out.size + 1).from(1), out);
    } else {
        kernels->multiply(z, factorials(out.size), out);
    }
}

Buffer Composition::fractional_factor(int count) const {
    Buffer factor(count);
    kernels->powers(kOne, rate_, factor);
    kernels->divide(factor, factorials(count), factor);
    return factor;
}

// R = c ((1 + s) exp(b / a s) - 1), where s = a t and the slope is c (a + b).
void Composition::lambert(Span g, Span out) const {
    const Buffer weighted(g.size);
    kernels->multiply_powers(g, kOne, slope_ / (rate_ * (kOne + exponential_rate_)), weighted);
    kernels->lambert(weighted, exponential_rate_, out);
    kernels->multiply_powers(out, kOne, rate_, out);
}

void Composition::lambert_transposed(Span covector, Span out) const {
    const Buffer weighted(covector.size);
    kernels->multiply_powers(covector, kOne, rate_, weighted);
    kernels->lambert_transposed(weighted, exponential_rate_, out);
    kernels->multiply_powers(out, kOne, slope_ / (rate_ * (kOne + exponential_rate_)), out);
}

// Brent and Kung's Algorithm 2.1: Horner's rule in R^m, over blocks of m coefficients of g.
// R^k starts at t^k, so Horner's products are shorter than those for the powers, and m is
// less than the usual square root.
void Composition::prepare_brent_kung(Span tail, int outer_size) {
    const int block = std::max(1, static_cast<int>(std::sqrt(0.5 * outer_size)));
    require_room_for(std::size_t(block) * terms_);
    powers_.reserve(block + 1);
    powers_.push_back(std::move(Taylor(kOne).coefficients));
    for (int i = 1; i <= block; ++i) {
        const int size = std::min(powers_.back().size + tail.size - 1, terms_ - i);
        Buffer next(std::max(size, 0));
        kernels->product(powers_.back(), tail, next);
        stir(next);
        powers_.push_back(std::move(next));
    }
}

void Composition::brent_kung(Span g, Span out) const {
    const int block = static_cast<int>(powers_.size()) - 1;
    Buffer sum;  // of the blocks from `start` on, divided by R^start
    for (int start = (g.size - 1) / block * block; start >= 0; start -= block) {
        Buffer next(out.size - start);
        next.first(block).clear();
        kernels->product(sum, powers_[block], next.from(block));
        kernels->add_combination(powers_.data(), g.from(start).first(block), next);
        report_work(std::int64_t{8} * block * next.size);
        stir(next.from(1));
        sum = std::move(next);
    }
    kernels->scale(sum, kOne, out);
}

void Composition::brent_kung_transposed(Span covector, Span out) const {
    const int block = static_cast<int>(powers_.size()) - 1;
    Buffer pulled = copy_of(covector);
    for (int start = 0; start < out.size; start += block) {
        for (int i = 0; i < block && start + i < out.size; ++i) {
            out.set(start + i, kernels->dot(pulled.from(i), powers_[i]));
        }
        report_work(std::int64_t{8} * block * pulled.size);
        Buffer next(pulled.from(block).size);
        kernels->correlation(pulled.from(block), powers_[block], next);
        stir(next);
        pulled = std::move(next);
    }
}

}  // namespace pgfc
