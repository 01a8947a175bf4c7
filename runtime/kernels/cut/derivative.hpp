// The bounds on what a derivative makes of the orders that were cut.
#pragma once

#include "series/remainder.hpp"
#include "vector/kernels.hpp"

namespace pgfc {

// How order j + q of a series, of norm 1 at the radius, can reach order j of its q-th derivative.
class Derivative {
public:
    Derivative(int q, double radius) : q_(q), radius_(radius) {}

    // (j + q)! / j! / radius^(j + q), times c, for j from `first` on.
    void bound_coefficients(Wide c, int first, Span out) const {
        const Span table = factorials(first + q_ + out.size);
        const Wide inverse = kOne / wide(radius_);
        kernels->powers(c * pow(inverse, wide(first + q_)), inverse, out);
        kernels->multiply_ratio(out, table.from(first + q_), table.from(first), out);
    }

    // The most that it can add to the derivative's norm at `reach`, from an order of `first` or
    // more.
    Norm largest_weight(int first, Wide reach) const {
        const double ratio = to_double(reach) / radius_;
        if (is_zero(reach)) return Wide{};
        if (q_ == 0 && ratio <= 1) return pow(reach / wide(radius_), wide(first));
        if (!(ratio < 1 - 1e-12)) return {};
        const double j = std::max<double>(first, std::floor(ratio * q_ / (1 - ratio)));
        // Stirling's formula, which for this quotient of factorials errs upwards.
        const double log_ways = q_ * std::log(j + q_) + (j + 0.5) * std::log1p(q_ / j) - q_;
        const Wide log_weight =
            wide(log_ways - q_ * std::log(radius_)) + wide(j) * log(reach / wide(radius_));
        return exp(log_weight);
    }

    // The same from any order, by Cauchy's estimate.
    Norm any_weight(Wide reach) const {
        const Wide room = wide(radius_) - reach;
        if (q_ == 0 && room.m >= 0) return kOne;
        return room.m > 0 ? factorials(q_ + 1)[q_] * pow(room, wide(-q_)) : Norm{};
    }

private:
    int q_;
    double radius_;
};

}  // namespace pgfc
