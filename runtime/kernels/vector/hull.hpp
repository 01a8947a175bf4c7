// A concave bound on the exponents of an array: its Newton polygon, or close to it.
#pragma once

#include "vector/lanes.hpp"

namespace pgfc::PGFC_ISA {

class Hull {
public:
    // The first and last entries of x are not zero.
    explicit Hull(Span x) : heights_(x.size), size_(x.size), base_(x.e[0]) {
        // The polygon of a sample, raised until it clears every entry, fits smooth input well.
        trace(x, kSampleStride);
        if (lift_ > kLooseLift) trace(x, 1);
    }

    // No exponent exceeds base() + (*this)[i].
    double operator[](int i) const { return heights_[i] + lift_; }
    double base() const { return base_; }
    int size() const { return size_; }

    Vec at(int i) const {
        const Lanes inside = load(Span{heights_.data(), heights_.data(), size_}, i);
        return inside.e + lift_;
    }

    // The furthest that an entry other than zero lies below the bound.
    double slack() const { return slack_; }

    // Whether heights, and slopes times indices, are far from losing their last integer digit.
    bool is_moderate() const { return extent_ < 0x1p30; }

private:
    static constexpr int kSampleStride = 32;
    static constexpr double kLooseLift = 32;

    void trace(Span x, int widest_stride) {
        const Doubles index(x.size), height(x.size);
        int count = 0;
        // Factorials bend most near the ends, so the sample is densest there.
        for (int i = 0; i < x.size;
             i += larger(1, smaller(widest_stride, smaller(i, x.size - 1 - i) / 2))) {
            if (x.m[i] == 0) continue;
            const double h = x.e[i] - base_;
            while (count >= 2 &&
                   (height[count - 1] - height[count - 2]) * (i - index[count - 2]) <=
                       (h - height[count - 2]) * (index[count - 1] - index[count - 2])) {
                --count;
            }
            index[count] = i;
            height[count++] = h;
        }
        extent_ = 0;
        for (int c = 0; c + 1 < count; ++c) {
            const double slope = (height[c + 1] - height[c]) / (index[c + 1] - index[c]);
            const int start = static_cast<int>(index[c]), end = static_cast<int>(index[c + 1]);
            const double origin = height[c];
            Vec step = indices(0);
            for (int i = start; i < end; i += kWidth, step += kWidth) {
                store(&heights_[i], origin + slope * step);
            }
            if (std::fabs(height[c + 1]) > extent_) extent_ = std::fabs(height[c + 1]);
        }
        heights_[x.size - 1] = height[count - 1];
        measure(x);
    }

    void measure(Span x) {
        Vec above{}, below{};
        for (int i = 0; i < x.size; i += kWidth) {
            const Lanes entry = load(x, i);
            const Vec excess = entry.m == 0 ? Vec{} : entry.e - base_ - load(&heights_[i]);
            above = max(above, excess);
            below = min(below, excess);
        }
        lift_ = max_of(above);
        slack_ = lift_ - min_of(below);
    }

    Doubles heights_;
    int size_;
    double base_, lift_ = 0, slack_ = 0, extent_ = 0;
};

}  // namespace pgfc::PGFC_ISA
