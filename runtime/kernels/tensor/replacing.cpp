#include "tensor/replacing.hpp"

namespace pgfc {
namespace {

// A table's batch must be at least this long.
constexpr int kShortestBatch = 4;
// As so many terms of a sum: the cost of an entry of a table, and of one in each of Horner's steps.
constexpr double kTermsForTable = 15, kTermsForStep = 8;

// No fewer than it has.
double entries_in(const Shape& shape) {
    double box = 1, simplex = 1;
    int rank = 0;
    for (const Axis& axis : shape.axes) {
        box *= axis.size;
        if (axis.size > 1) simplex *= shape.degree / static_cast<double>(++rank) + 1;
    }
    return std::min(box, simplex);
}

// With long rows, if possible along the axis that x has last.
SharedLayout layout_like(const View& x, const Shape& shape, std::uint64_t avoided = 0) {
    const Shape alike = shape.with_last(x.shape().axes.back().variable.id);
    return layout_of(alike.with_last(alike.best_last(avoided)));
}

}  // namespace

Shape sliced(const Shape& shape, Slice slice) {
    return shape.without(slice.axis).with_degree(shape.degree - slice.power);
}

Tensor sliced(Tensor x, Slice slice) {
    if (slice.axis == 0) return x;
    return mapped(x, layout_like(x, sliced(x.shape(), slice)), {shift(slice.axis, slice.power)});
}

Tensor unsliced(const View& covector, const Shape& shape, Slice slice) {
    return mapped(covector, layout_like(covector, shape, slice.axis),
                  {shift(slice.axis, -slice.power)});
}

Replacing::Replacing(Shape before, std::uint64_t id, Tail tail, int reach, Slice slice)
    : id_(id), tail_(std::move(tail)), before_(std::move(before)) {
    const std::int64_t highest = before_.size_in(id) - 1;
    const std::int64_t degree = before_.degree + highest * (tail_.shape().degree - 1);
    after_ = shape_of_product(before_.without(id), tail_.shape(), highest)
                 .with_degree(degree)
                 .with_degree(reach);
    for (const Axis& axis : tail_.shape().axes) {
        if (tail_.shape().degree == 1 && !before_.has(axis.variable.id)) pivot_ = axis.variable.id;
    }
    method_ = pivot_ != 0 ? Method::shears : suits_table(slice) ? Method::table : Method::horner;
    if (method_ != Method::table) return;
    fill_table();
    const int terms = count_nonzero(powers_[highest / 2].entries);
    if (slice.axis == 0 && terms > kTermsForTable * entries_in(before_) / highest)
        method_ = Method::stack;
}

// Compares rough counts of the terms in an entry of the result.
bool Replacing::suits_table(Slice slice) const {
    if (before_.size_in(before_.best_last(id_, slice.axis)) < kShortestBatch) return false;
    const int terms = tail_.terms(), size = before_.size_in(id_);
    const double powers = size / 4.0;
    double in_table = tail_.shape().degree == 1 ? 1 : powers, shared = 1;
    bool shares_all = true;
    for (const Axis& axis : tail_.shape().axes) {
        const Variable& x = axis.variable;
        if (tail_.shape().rank() > 1) in_table = std::min(in_table, x.order / 2.0 + 1);
        shared *= before_.size_in(x.id) / 3.0 + 1;
        shares_all &= before_.has(x.id);
        if (x.id == slice.axis) shared /= x.terms();
    }
    const Shape middle = shape_of_product({}, tail_.shape(), size / 2);
    const double to_fill = kTermsForTable * size * entries_in(middle) / entries_in(after_);
    return terms == 1 ||
           (!shares_all && in_table * shared + to_fill <= (terms + kTermsForStep) * powers);
}

void Replacing::fill_table() {
    powers_.reserve(before_.size_in(id_));
    powers_.push_back(copy_of(view_of(Taylor(kOne))));
    powers_.push_back(copy_of(tail_.whole().view()));
    for (int n = 2; n < before_.size_in(id_); ++n) {
        const Tensor& last = powers_.back();
        powers_.push_back(
            tail_.times(last, shape_of_product(last.shape(), tail_.shape()), Direction::product));
    }
}

Tensor Replacing::apply(const View& x, Slice slice) const {
    if (method_ == Method::table) return by_table(x, slice, false);
    if (method_ == Method::stack) return by_stack(x);
    return sliced(method_ == Method::shears ? by_shears(x, false) : by_horner(x), slice);
}

Tensor Replacing::transpose(const View& covector, Slice slice) const {
    if (!powers_.empty()) return by_table(covector, slice, true);
    if (slice.axis != 0) return transpose(unsliced(covector, after_, slice), {});
    return method_ == Method::shears ? by_shears(covector, true) : by_horner_transposed(covector);
}

// Once power n of v is scaled by n!, putting v + c t in its place is a sum of shifted copies.
Tensor Replacing::by_shears(const View& x, bool is_transposed) const {
    const int size = before_.size_in(id_), sign = is_transposed ? -1 : 1;
    const Shape others = tail_.shape().without(pivot_);
    const Shape between = shape_of_product(before_, others, size - 1).with_degree(before_.degree);
    const Buffer renaming = exponential(slope_in(tail_.whole(), pivot_), size);
    const Move into =
        is_transposed ? Move{pivot_, id_, 0, renaming} : Move{id_, id_, 0, factorials(size)};
    const Move out =
        is_transposed ? Move{id_, id_, 0, factorials(size)} : Move{id_, pivot_, 0, renaming};

    const bool has_pivot_last = x.shape().axes.back().variable.id == pivot_;
    Tensor z = mapped(x,
                      has_pivot_last ? layout_of(between.with_last(id_))
                                     : layout_like(x, is_transposed ? between : before_),
                      {into});
    const SharedLayout number = layout_of({});
    for (const Axis& axis : others.axes) {
        const Buffer weights = exponential(slope_in(tail_.whole(), axis.variable.id), size);
        Convolution shear(z, between, Direction::product);
        for (int k = 0; k < size; ++k) {
            shear.add({number, weights.from(k).first(1)},
                      {shift(id_, sign * k), shift(axis.variable.id, -sign * k)});
        }
        z = shear.run();
    }
    const bool keeps_last = !is_transposed && z.shape().axes.back().variable.id == id_;
    return mapped(z,
                  keeps_last ? layout_of(after_.with_last(pivot_))
                             : layout_like(z, is_transposed ? before_ : after_),
                  {out});
}

Tensor Replacing::by_table(const View& x, Slice slice, bool is_transposed) const {
    const std::uint64_t last = x.shape().best_last(id_, slice.axis);
    std::optional<Tensor> turned;
    if (!is_transposed && last != x.shape().axes.back().variable.id)
        turned = mapped(x, layout_of(x.shape().with_last(last)));
    Convolution sum(turned ? turned->view() : x, is_transposed ? before_ : sliced(after_, slice),
                    is_transposed ? Direction::transpose : Direction::product);
    const int sign = is_transposed ? -1 : 1;
    int n = 0;
    for (const Tensor& power : powers_)
        sum.add(power, {shift(id_, sign * n++), shift(slice.axis, sign * slice.power)});
    return sum.run();
}

Tensor Replacing::by_stack(const View& x) const {
    Shape shape = shape_of_sum(powers_[1].shape(), powers_.back().shape());
    // A variable of its own, since this axis adds nothing to the degree.
    const Variable layer = Variable::fresh(before_.size_in(id_) - 1, 0);
    shape.axes.insert(shape.axes.begin(), {layer, layer.terms()});
    shape.degree += layer.order;
    const Tensor stack(layout_of(shape));
    stack.entries.clear();
    Convolution sum(stack, after_, Direction::product);
    std::list<Tensor> weights;
    for (int n = 0; n < layer.terms(); ++n) {
        add_mapped(powers_[n], kOne, stack, {shift(layer.id, -n)});
        sum.add(weights.emplace_back(
                    mapped(x, layout_of(sliced(x.shape(), {id_, n})), {shift(id_, n)})),
                {shift(layer.id, n)});
    }
    return sum.run();
}

// The tail's n-th power starts at degree n, so what it multiplies needs that many degrees less.
Tensor Replacing::by_horner(const View& given) const {
    Shape shape = after_.with_last(given.shape().best_last(id_));
    shape = shape.with_last(shape.best_last());
    std::optional<Tensor> turned;
    if (const Shape wanted = given.shape().with_last(shape.axes.back().variable.id);
        wanted.axes.back().variable.id != given.shape().axes.back().variable.id) {
        turned = mapped(given, layout_of(wanted));
    }
    const View x = turned ? turned->view() : given;
    int n = std::min(before_.size_in(id_) - 1, shape.degree);
    Tensor sum = mapped(x, layout_of(shape.with_degree(shape.degree - n)), {shift(id_, n)});
    while (n-- > 0) {
        sum = tail_.times(sum, shape.with_degree(shape.degree - n), Direction::product);
        add_mapped(x, kOne, sum, {shift(id_, n)});
    }
    return sum;
}

Tensor Replacing::by_horner_transposed(const View& covector) const {
    Tensor pulled(layout_like(covector, before_, id_));
    pulled.entries.clear();
    std::optional<Tensor> rest;
    for (int n = 0; n < std::min(before_.size_in(id_), after_.degree + 1); ++n) {
        if (n > 0)
            rest = tail_.times(rest ? rest->view() : covector,
                               after_.with_degree(after_.degree - n), Direction::transpose);
        add_mapped(rest ? rest->view() : covector, kOne, pulled, {shift(id_, -n)});
    }
    return pulled;
}

}  // namespace pgfc
