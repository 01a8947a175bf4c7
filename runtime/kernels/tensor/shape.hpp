// Which coefficients a series in several variables holds.
#pragma once

#include <algorithm>

#include "series/variable.hpp"

namespace pgfc {

struct Axis {
    Variable variable;
    int size;
};

// The powers that are below each axis' size, add up to at most `degree`, and that the variables'
// groups keep. As for one variable, it is what the operations allow, whatever the parameters are.
struct Shape {
    std::vector<Axis> axes;
    int degree = 0;

    int rank() const { return static_cast<int>(axes.size()); }

    // The position of a variable's axis, or -1.
    int find(std::uint64_t id) const {
        for (int i = 0; i < rank(); ++i) {
            if (axes[i].variable.id == id) return i;
        }
        return -1;
    }

    bool has(std::uint64_t id) const { return find(id) >= 0; }
    int size_in(std::uint64_t id) const { return has(id) ? axes[find(id)].size : 1; }

    // Of the axes on which it may have more than a constant.
    Variables variables() const;

    // The same powers, whatever the order of the axes.
    bool holds_the_same_as(const Shape& other) const;
    // Whether no variable's order has been reached, so that it is all of a polynomial.
    bool is_whole() const;

    // Each of these gives a shape that claims no more than its variables keep.
    Shape with_degree(std::int64_t most) const;
    Shape without(std::uint64_t id) const;
    // With every order that the variables of `wanted` keep.
    Shape full_in(const Shape& wanted) const;

    Shape with_last(std::uint64_t id) const;
    // For long rows: the axis to put last, which is the present one unless that is far shorter.
    // It is 0 if there is none but those to avoid.
    std::uint64_t best_last(std::uint64_t avoided = 0, std::uint64_t also_avoided = 0) const;
};

// The axes of `a` keep their order, and any others come before them.
Shape shape_of_sum(const Shape& a, const Shape& b);
// Of a times b to this power.
Shape shape_of_product(const Shape& a, const Shape& b, std::int64_t power = 1);

}  // namespace pgfc
