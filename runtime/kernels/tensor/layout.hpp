// Where each coefficient of a shape lies in memory.
//
// Entries are in the order of their powers, so the last axis makes rows, of varying lengths. Each
// start of a list of powers is a node of a tree, whose children have one power more.
#pragma once

#include <memory>

#include "tensor/shape.hpp"

namespace pgfc {

// Consecutive nodes, or on the last axis entries.
struct Range {
    int start = 0, size = 0;
};

class Layout {
public:
    // Fails, and names the orders, if the entries would pass the memory limit.
    explicit Layout(Shape shape);

    const Shape& shape() const { return shape_; }
    int rank() const { return shape_.rank(); }
    int size() const { return starts_.back().back(); }
    int rows() const { return static_cast<int>(starts_.back().size()) - 1; }

    // The root is node 0 before axis 0.
    Range children(int axis, int node) const {
        const int* const at = starts_[axis].data() + node;
        return {at[0], at[1] - at[0]};
    }

    // For the powers on all axes but the last. It is empty if there is no such row.
    Range row(const int* powers) const { return below(0, children(0, 0), powers, rank() - 1); }

    // From some nodes on one axis down to those on a later one, by the powers in between.
    Range below(int from, Range range, const int* powers, int to) const {
        for (int axis = from; axis < to; ++axis) {
            if (static_cast<unsigned>(powers[axis]) >= static_cast<unsigned>(range.size)) return {};
            range = children(axis + 1, range.start + powers[axis]);
        }
        return range;
    }

    // Calls visit(powers, row). The last power is the visitor's to use. `only` has a power for each
    // axis, or -1 for all.
    template <class Visit>
    void for_each_row(Visit visit, const std::vector<int>& only = {}) const {
        std::vector<int> powers(rank());
        visit_below(0, 0, powers.data(), only.empty() ? nullptr : only.data(), visit);
    }

private:
    template <class Visit>
    void visit_below(int axis, int node, int* powers, const int* only, Visit& visit) const {
        const Range range = children(axis, node);
        if (axis + 1 == rank()) return visit(powers, range);
        const bool is_one = only && only[axis] >= 0;
        const int end = is_one ? std::min(only[axis] + 1, range.size) : range.size;
        for (int i = is_one ? only[axis] : 0; i < end; ++i) {
            powers[axis] = i;
            visit_below(axis + 1, range.start + i, powers, only, visit);
        }
    }

    class Builder;

    Shape shape_;  // with at least one axis
    std::vector<std::vector<int>> starts_;
};

using SharedLayout = std::shared_ptr<const Layout>;

inline SharedLayout layout_of(Shape shape) { return std::make_shared<Layout>(std::move(shape)); }

}  // namespace pgfc
