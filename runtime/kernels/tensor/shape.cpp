#include "tensor/shape.hpp"

#include <limits>

namespace pgfc {
namespace {

template <class Degree>
Shape merged(Shape a, const Shape& b, Degree degree_of) {
    for (auto axis = b.axes.rbegin(); axis != b.axes.rend(); ++axis) {
        if (axis->size == 1) continue;
        const int found = a.find(axis->variable.id);
        if (found < 0) a.axes.insert(a.axes.begin(), {axis->variable, 1});
        Axis& own = a.axes[std::max(found, 0)];
        own.size = own.variable.terms(static_cast<double>(degree_of(own.size - 1, axis->size - 1)));
    }
    const std::int64_t degree = degree_of(a.degree, b.degree);
    a.degree = std::numeric_limits<int>::max();
    return a.with_degree(degree);
}

}  // namespace

Variables Shape::variables() const {
    Variables found;
    found.reserve(axes.size());
    for (const Axis& axis : axes) {
        if (axis.size > 1) found.push_back(axis.variable);
    }
    return found;
}

bool Shape::holds_the_same_as(const Shape& other) const {
    const auto agrees_with = [](const Shape& shape) {
        return [&](const Axis& axis) { return shape.size_in(axis.variable.id) == axis.size; };
    };
    return degree == other.degree && std::all_of(axes.begin(), axes.end(), agrees_with(other)) &&
           std::all_of(other.axes.begin(), other.axes.end(), agrees_with(*this));
}

bool Shape::is_whole() const {
    return std::all_of(axes.begin(), axes.end(), [&](const Axis& axis) {
        const Variable& x = axis.variable;
        return axis.size == 1 || (axis.size < x.terms() && degree < x.total + x.free);
    });
}

Shape Shape::with_degree(std::int64_t most) const {
    Shape shape = *this;
    std::int64_t sum = 0;
    for (Axis& axis : shape.axes) {
        axis.size = std::min(axis.size, axis.variable.terms());
        sum += axis.size - 1;
    }
    most = std::min<std::int64_t>({most, degree, sum, reach_of(shape.variables()).degree});
    shape.degree = static_cast<int>(std::max<std::int64_t>(most, 0));
    for (Axis& axis : shape.axes) axis.size = std::min(axis.size, shape.degree + 1);
    return shape;
}

Shape Shape::without(std::uint64_t id) const {
    Shape shape = *this;
    if (has(id)) shape.axes.erase(shape.axes.begin() + find(id));
    return shape.with_degree(degree);
}

Shape Shape::full_in(const Shape& wanted) const {
    return shape_of_product(*this, wanted, std::numeric_limits<int>::max());
}

Shape Shape::with_last(std::uint64_t id) const {
    Shape shape = *this;
    if (const int at = find(id); at >= 0) {
        std::rotate(shape.axes.begin() + at, shape.axes.begin() + at + 1, shape.axes.end());
    }
    return shape;
}

std::uint64_t Shape::best_last(std::uint64_t avoided, std::uint64_t also_avoided) const {
    std::uint64_t best = 0;
    int highest = 0;
    for (const Axis& axis : axes) {
        const std::uint64_t id = axis.variable.id;
        const int merit = (axis.size - 1) * (&axis == &axes.back() ? 3 : 1);
        if (id == avoided || id == also_avoided || merit <= highest) continue;
        best = id;
        highest = merit;
    }
    return best;
}

Shape shape_of_sum(const Shape& a, const Shape& b) {
    return merged(a, b, [](std::int64_t m, std::int64_t n) { return std::max(m, n); });
}

Shape shape_of_product(const Shape& a, const Shape& b, std::int64_t power) {
    return merged(a, b, [=](std::int64_t m, std::int64_t n) { return m + power * n; });
}

}  // namespace pgfc
