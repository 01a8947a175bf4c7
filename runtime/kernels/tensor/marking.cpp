#include "tensor/marking.hpp"

#include "tensor/convolution.hpp"

namespace pgfc {
namespace {

// Of a tail in two variables, the one that is not z.
const Variable& other_than(std::uint64_t z, const Shape& shape) {
    return shape.axes[1 - shape.find(z)].variable;
}

}  // namespace

bool Marking::suits(const Shape& before, const std::vector<Point>& points, std::uint64_t z) {
    Shape taken = before;
    for (const Point& x : points) {
        const Shape& shape = x.tail.shape();
        if (shape.rank() != 2 || shape.size_in(z) != 2) return false;
        const Variable& t = other_than(z, shape);
        if (shape.size_in(t.id) != 2 || taken.has(t.id)) return false;
        taken.axes.push_back({t, 2});
    }
    return !points.empty() && !before.has(z);
}

Marking::Marking(const Shape& before, const std::vector<Point>& points, std::uint64_t z,
                 int highest_power)
    : before_(layout_of(before.with_last(before.best_last()))) {
    Shape after = before_->shape(), of_weights{{}, before.degree};
    for (int axis = 0; axis < after.rank(); ++axis) {
        Variable& own = after.axes[axis].variable;
        const auto is_it = [&](const Point& x) { return x.id == own.id; };
        const auto x = std::find_if(points.begin(), points.end(), is_it);
        if (x == points.end()) continue;
        const Variable& t = other_than(z, x->tail.shape());
        marks_.push_back({own, t, slope_in(x->tail, t.id), slope_in(x->tail, z),
                          coefficient(x->tail, {shift(t.id, 1), shift(z, 1)}), axis});
        own = t;
        of_weights.axes.push_back(after.axes[axis]);
    }
    after_ = layout_of(after.with_degree(after.degree));

    Tensor ones(layout_of(of_weights.with_degree(of_weights.degree)));
    std::fill_n(ones.entries.m, ones.entries.size, kOne.m);
    std::fill_n(ones.entries.e, ones.entries.size, kOne.e);
    std::vector<Buffer> exponentials;
    exponentials.reserve(marks_.size());
    Moves moves;
    for (const Mark& x : marks_) {
        exponentials.push_back(exponential(x.a, ones.shape().size_in(x.t.id)));
        moves.push_back({x.t.id, x.t.id, 0, exponentials.back()});
    }
    weights_.push_back(mapped(ones, ones.layout, moves));
    for (int k = 1; k <= highest_power; ++k) {
        weights_.push_back(convolved(weights_.back(), linear_form(&Mark::d, &Mark::t, k),
                                     ones.shape(), Direction::product));
    }
}

Tensor Marking::linear_form(Wide Mark::* factor, Variable Mark::* variable, int k) const {
    Shape shape{{}, 1};
    for (const Mark& x : marks_) shape.axes.push_back({x.*variable, 2});
    Tensor form(layout_of(shape));
    form.entries.clear();
    for (const Mark& x : marks_) {
        add_mapped(view_of(Taylor(x.*factor)), kOne / wide(k), form, {shift((x.*variable).id, -1)});
    }
    return form;
}

Tensor Marking::with_factorials(const View& x) const {
    Moves moves;
    for (const Mark& each : marks_) {
        moves.push_back({each.v.id, each.v.id, 0, factorials(before_->shape().size_in(each.v.id))});
    }
    return mapped(x, before_, moves);
}

void Marking::add_weighted(const View& x, const View& weights, const View& sum, int raised) const {
    const int last = sum.layout->rank() - 1;
    const Buffer terms(sum.shape().axes.back().size);
    std::vector<int> at(marks_.size());
    sum.layout->for_each_row([&](int* powers, Range range) {
        for (std::size_t i = 0; i < at.size(); ++i) at[i] = powers[marks_[i].axis];
        const Span own = weights[weights.layout->row(at.data())];
        if (raised >= 0) ++powers[raised];
        const Span row = x[x.layout->row(powers)].from(raised == last).first(range.size);
        if (raised >= 0) --powers[raised];
        if (marks_.back().axis == last) {
            const Span products = terms.first(std::min(row.size, own.size));
            kernels->multiply(row, own, products);
            kernels->add_scaled(products, kOne, sum[range]);
        } else if (at.back() < own.size) {
            kernels->add_scaled(row, own[at.back()], sum[range]);
        }
    });
    report_work(sum.entries.size);
}

std::vector<Tensor> Marking::apply(const View& x, const std::vector<Request>& requests) const {
    std::vector<Tensor> sums;
    int highest = -1;
    for (const Request& request : requests) {
        sums.emplace_back(after_).entries.clear();
        highest = std::max(highest, request.power);
    }
    Tensor shifted = with_factorials(x);
    for (int k = 0; k <= highest; ++k) {
        if (k > 0) {
            const Shape lower = shifted.shape().with_degree(shifted.shape().degree - 1);
            shifted =
                convolved(shifted, linear_form(&Mark::b, &Mark::v, k), lower, Direction::transpose);
        }
        for (std::size_t i = 0; i < sums.size(); ++i) {
            const auto [power, by] = requests[i];
            const int raised = by != 0 ? before_->shape().find(by) : -1;
            if (k <= power) add_weighted(shifted, weights_[power - k], sums[i], raised);
        }
    }
    for (const Tensor& sum : sums) stir(sum.entries);
    return sums;
}

Tensor Marking::transpose(const View& given, int power) const {
    const Tensor covector = mapped(given, after_);
    const Shape& shape = before_->shape();
    Tensor sum(layout_of(shape.with_degree(shape.degree - power)));
    sum.entries.clear();
    for (int k = power; k >= 0; --k) {
        if (k < power) {
            sum = convolved(sum, linear_form(&Mark::b, &Mark::v, k + 1),
                            shape.with_degree(shape.degree - k), Direction::product);
        }
        if (k <= shape.degree) add_weighted(covector, weights_[power - k], sum);
    }
    return with_factorials(sum);
}

}  // namespace pgfc
