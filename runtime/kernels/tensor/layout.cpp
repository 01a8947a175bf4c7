#include "tensor/layout.hpp"

#include "number/buffer.hpp"
#include "number/fault.hpp"

namespace pgfc {
namespace {

constexpr int kMostEntries = 1 << 30;
// Below this, the memory is not worth a look of its own.
constexpr int kManyEntries = 1 << 12;

[[noreturn]] void fail_too_large(const Shape& shape, const std::string& limit) {
    std::string orders;
    for (const Axis& axis : shape.axes) {
        if (axis.size > 1) orders += (orders.empty() ? "" : ", ") + std::to_string(axis.size - 1);
    }
    fail(Cause::limit, "a series in " + std::to_string(shape.variables().size()) +
                           " variables has the orders " + orders + ", and the total degree " +
                           std::to_string(shape.degree) + ": " + limit);
}

}  // namespace

class Layout::Builder {
public:
    explicit Builder(Layout& layout) : shape_(layout.shape_), starts_(layout.starts_) {
        starts_.resize(shape_.rank());
        std::size_t nodes = 1;
        for (int axis = 0; axis < shape_.rank(); ++axis) {
            starts_[axis].reserve(nodes + 1);
            starts_[axis].push_back(0);
            nodes = std::min<std::size_t>(nodes * shape_.axes[axis].size, kManyEntries);
            const Variable& own = shape_.axes[axis].variable;
            int first = 0;
            while (shape_.axes[first].variable.group != own.group) ++first;
            groups_.push_back({first, own.total});
        }
        add_node(0, shape_.degree);
        if (layout.size() > kManyEntries) require_room(layout.size());
    }

private:
    struct Group {
        int first;  // the axis whose `left` counts for this one
        int left;
    };

    void add_node(int axis, int degree_left) {
        const Axis& own = shape_.axes[axis];
        int& left = groups_[groups_[axis].first].left;
        const int before = left, free = own.variable.free;
        const int count = std::min({own.size - 1, degree_left, left + free}) + 1;
        const int end = starts_[axis].back() + count;
        starts_[axis].push_back(end);
        if (axis + 1 == shape_.rank()) {
            if (end > next_look_) require_room(end);
            return;
        }
        for (int power = 0; power < count; ++power) {
            left = before - std::max(power - free, 0);
            add_node(axis + 1, degree_left - power);
        }
        left = before;
    }

    void require_room(int entries) {
        if (entries > kMostEntries) fail_too_large(shape_, "it would have over 2^30 coefficients");
        next_look_ = entries + entries / 8;
        try {
            require_room_for(entries);
        } catch (const Fault& fault) {
            fail_too_large(shape_, fault.what());
        }
    }

    const Shape& shape_;
    std::vector<std::vector<int>>& starts_;
    std::vector<Group> groups_;
    int next_look_ = 64 * kManyEntries;
};

Layout::Layout(Shape shape) : shape_(std::move(shape)) {
    if (shape_.axes.empty()) shape_.axes.push_back({{}, 1});
    Builder{*this};
}

}  // namespace pgfc
