// One power of z, after each of some variables v has been replaced by (a + d z) t + b z.
//
// Each has a t of its own, and z is new. A count of several types together is of this kind. With
// each power n of a v scaled by n!, the b's give power k of z by k sums of shifted copies, and the
// rest only weighs each coefficient. So no tensor with an axis for z is ever made.
#pragma once

#include "tensor/tensor.hpp"

namespace pgfc {

class Marking {
public:
    struct Point {
        std::uint64_t id;
        View tail;
    };

    static bool suits(const Shape& before, const std::vector<Point>& points, std::uint64_t z);
    Marking(const Shape& before, const std::vector<Point>& points, std::uint64_t z,
            int highest_power);

    // A power of z, of x itself or of its slope by one of the v's.
    struct Request {
        int power;
        std::uint64_t slope_by = 0;
    };

    std::vector<Tensor> apply(const View& x, const std::vector<Request>& requests) const;
    Tensor transpose(const View& covector, int power) const;

private:
    struct Mark {
        Variable v, t;
        Wide a, b, d;
        int axis;
    };

    // The sum of a factor times a variable, over the marks, divided by k.
    Tensor linear_form(Wide Mark::* factor, Variable Mark::* variable, int k) const;
    Tensor with_factorials(const View& x) const;
    // sum += weights x, entry by entry. One is in the v's and the other in the t's.
    // On the axis `raised`, if any, x is read one power higher.
    void add_weighted(const View& x, const View& weights, const View& sum, int raised = -1) const;

    // These have their axes in one order, and so do the marks and the weights.
    SharedLayout before_, after_;
    std::vector<Mark> marks_;
    std::vector<Tensor> weights_;  // exp(sum of a t) (sum of d t)^k / k!, for each power k of z
};

}  // namespace pgfc
