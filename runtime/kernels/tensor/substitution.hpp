// The linear map that puts a series, less its constant term, in place of each of some variables.
//
// It goes a variable at a time, and each step is a batch over the axes that it leaves alone. The
// steps look at which coefficients are zero, so the points' shapes cost nothing in themselves.
#pragma once

#include <functional>

#include "tensor/marking.hpp"
#include "tensor/replacing.hpp"

namespace pgfc {

struct Replacement {
    Variable variable;
    View point;
    std::vector<View> factors;  // if there are any, the point is their product
};

class Substitution {
public:
    // For series of this shape. The points must outlive the map.
    Substitution(const Shape& outer, std::vector<Replacement> replacements, Slice slice);

    // What the result may hold, whatever the values. With `is_cut`, whatever powers were left out.
    Shape shape(bool is_cut = false) const;

    // This may hold less than that.
    Tensor apply(const View& g) const;

    // A point's adjoint, apart from its constant term, is a sum of transposed products. Each is of
    // a covector and a slope, and lies at one power of the slice's variable, or at all if that is
    // -1.
    struct Pulls {
        std::vector<bool> are_wanted;
        std::function<void(int point, const View& covector, Tensor slope, int power)> product;
        // For a point c + a t, the derivative by a.
        std::function<void(int point, Wide)> slope;
    };

    // The adjoint of g.
    Tensor transpose(const View& g, const View& covector, const Pulls& pulls) const;

private:
    struct Pending {
        int point;
        Tensor tail;
    };

    struct Step {
        int point;
        Replacing replacing;
    };

    void plan_relabelling(std::vector<Pending>& rest);
    void plan_marking(std::vector<Pending>& rest);
    void untangle_pair(std::vector<Pending>& rest);
    void plan_steps(std::vector<Pending> rest);
    Slice slice_at(std::size_t stage, int power) const;

    // Stage 0 is the relabelling. The steps follow, or the marking does.
    std::size_t last_stage() const { return marking_ ? 1 : steps_.size(); }
    Tensor forward(std::size_t stage, const View& x, int power) const;
    Tensor forward(std::size_t first, std::size_t last, const View& x, int power) const;
    Tensor backward(std::size_t stage, const View& covector, const SharedLayout& of_g) const;
    void pull_marked(const View& g, const View& covector, const Pulls& pulls) const;
    int powers_reaching_slice(int point) const;
    void pull_point(int point, std::size_t stage, const View& in, const View& own, const View& last,
                    const Pulls& pulls) const;

    Shape outer_;
    std::vector<Replacement> replacements_;
    Slice slice_;
    int reach_ = 0;
    int borrowed_ = -1;  // a point whose variable also carries a part of another point

    // The points that are a constant, or that plus a multiple of a variable that is not yet there.
    struct Relabelled {
        int point;
        std::uint64_t to;
        Buffer weights;
    };
    std::vector<Relabelled> relabelled_;
    Shape after_relabelling_;
    std::vector<Step> steps_;
    std::optional<Marking> marking_;
    std::vector<int> marked_;  // its points
};

}  // namespace pgfc
