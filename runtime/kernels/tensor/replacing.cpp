#include "tensor/replacing.hpp"

#include "tensor/convolution.hpp"

namespace pgfc {
namespace {

// A table's batch must be at least this long.
constexpr int kShortestBatch = 4;

// r^n / n!
Buffer exponential(Wide r, int count) {
    Buffer terms(count);
    kernels->powers(kOne, r, terms);
    kernels->divide(terms, factorials(count), terms);
    return terms;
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

Wide slope_in(const View& x, std::uint64_t id) {
    return mapped(x, layout_of({}), {shift(id, 1)}).entries[0];
}

Replacing::Replacing(Shape before, std::uint64_t id, Tensor tail, int reach, Slice slice)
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
    powers_.reserve(highest + 1);
    powers_.push_back(copy_of(view_of(Taylor(kOne))));
    for (int n = 1; n <= highest; ++n) {
        const Tensor& last = powers_.back();
        powers_.push_back(
            n == 1 ? copy_of(tail_.view())
                   : product(last, tail_, shape_of_product(last.shape(), tail_.shape())));
    }
}

// Compares rough counts of the terms in an entry of the result.
bool Replacing::suits_table(Slice slice) const {
    if (before_.size_in(before_.best_last(id_, slice.axis)) < kShortestBatch) return false;
    const int terms = count_nonzero(tail_.entries);
    const double powers = before_.size_in(id_) / 4.0;
    double in_table = tail_.shape().degree == 1 ? 1 : powers, shared = 1;
    bool shares_all = true;
    for (const Axis& axis : tail_.shape().axes) {
        const Variable& x = axis.variable;
        if (tail_.shape().rank() > 1) in_table = std::min(in_table, x.order / 2.0 + 1);
        shared *= before_.size_in(x.id) / 3.0 + 1;
        shares_all &= before_.has(x.id);
        if (x.id == slice.axis) shared /= x.terms();
    }
    return terms == 1 || (!shares_all && in_table * shared <= 2 * terms * powers);
}

Tensor Replacing::apply(const View& x, Slice slice) const {
    if (method_ == Method::table) return by_table(x, slice, false);
    return sliced(method_ == Method::shears ? by_shears(x, false) : by_horner(x), slice);
}

Tensor Replacing::transpose(const View& covector, Slice slice) const {
    if (method_ == Method::table) return by_table(covector, slice, true);
    if (slice.axis != 0) return transpose(unsliced(covector, after_, slice), {});
    return method_ == Method::shears ? by_shears(covector, true) : by_horner_transposed(covector);
}

// Once power n of v is scaled by n!, putting v + c t in its place is a sum of shifted copies.
Tensor Replacing::by_shears(const View& x, bool is_transposed) const {
    const int size = before_.size_in(id_), sign = is_transposed ? -1 : 1;
    const Shape others = tail_.shape().without(pivot_);
    const Shape between = shape_of_product(before_, others, size - 1).with_degree(before_.degree);
    const Buffer renaming = exponential(slope_in(tail_, pivot_), size);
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
        const Buffer weights = exponential(slope_in(tail_, axis.variable.id), size);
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

// The tail's n-th power starts at degree n, so what it multiplies needs that many degrees less.
Tensor Replacing::by_horner(const View& x) const {
    Shape shape = after_.with_last(x.shape().best_last(id_));
    shape = shape.with_last(shape.best_last());
    int n = std::min(before_.size_in(id_) - 1, shape.degree);
    Tensor sum = mapped(x, layout_of(shape.with_degree(shape.degree - n)), {shift(id_, n)});
    while (n-- > 0) {
        Convolution next(sum, shape.with_degree(shape.degree - n), Direction::product);
        next.add(tail_);
        sum = next.run();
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
            rest = product_transposed(rest ? rest->view() : covector, tail_,
                                      after_.with_degree(after_.degree - n));
        add_mapped(rest ? rest->view() : covector, kOne, pulled, {shift(id_, -n)});
    }
    return pulled;
}

}  // namespace pgfc
