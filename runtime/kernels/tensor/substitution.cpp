#include "tensor/substitution.hpp"

#include "tensor/convolution.hpp"

namespace pgfc {
namespace {

// A table's sums run along an axis that they leave alone, which must be at least this long.
constexpr int kShortestBatch = 4;

// Of x, once a series of this shape has taken the place of the variable.
Shape shape_after(const Shape& x, std::uint64_t id, const Shape& point) {
    const std::int64_t powers = x.size_in(id) - 1;
    const std::int64_t degree = x.degree + powers * std::max(point.degree - 1, 0);
    return shape_of_product(x.without(id), point, powers).with_degree(degree);
}

Shape sliced(const Shape& shape, Slice slice) {
    return shape.without(slice.axis).with_degree(shape.degree - slice.power);
}

Tensor sliced(Tensor x, Slice slice) {
    if (slice.axis == 0) return x;
    const Shape shape = sliced(x.shape(), slice);
    return mapped(x, layout_of(shape.with_last(shape.best_last())),
                  {shift(slice.axis, slice.power)});
}

// By the variable, in the same shape.
Tensor slope_of(const View& x, std::uint64_t id) {
    const Buffer weights(x.shape().size_in(id));
    for (int n = 0; n < weights.size; ++n) weights.set(n, wide(n + 1));
    return mapped(x, x.layout, {{id, id, 1, weights}});
}

// The sum of x y times the power on one axis, for two tensors of one layout.
Wide ramped_dot(const View& x, const View& y, int axis) {
    Wide sum;
    x.layout->for_each_row([&](const int* powers, Range row) {
        sum = sum + (axis + 1 == x.layout->rank()
                         ? kernels->ramped_dot(x[row], y[row])
                         : wide(powers[axis]) * kernels->dot(x[row], y[row]));
    });
    return sum;
}

// Compares rough counts of the terms in an entry of the result.
bool suits_table(const Shape& before, std::uint64_t id, const View& tail, Slice slice) {
    const int terms = count_nonzero(tail.entries);
    if (before.size_in(before.best_last(id, slice.axis)) < kShortestBatch) return false;
    const double powers = before.size_in(id) / 4.0;
    double in_table = tail.shape().degree == 1 ? 1 : powers, shared = 1;
    bool shares_all = true;
    for (const Axis& axis : tail.shape().axes) {
        const Variable& x = axis.variable;
        if (tail.shape().rank() > 1) in_table = std::min(in_table, x.order / 2.0 + 1);
        shared *= before.size_in(x.id) / 3.0 + 1;
        shares_all &= before.has(x.id);
        if (x.id == slice.axis) shared /= x.terms();
    }
    return terms == 1 || (!shares_all && in_table * shared <= 2 * terms * powers);
}

}  // namespace

Substitution::Substitution(const Shape& outer, std::vector<Replacement> replacements, Slice slice)
    : outer_(outer), replacements_(std::move(replacements)), slice_(slice) {
    std::vector<Step> rest;
    Shape result = outer_;
    for (std::size_t i = 0; i < replacements_.size(); ++i) {
        const std::uint64_t id = replacements_[i].variable.id;
        if (outer_.size_in(id) == 1) continue;
        rest.push_back({static_cast<int>(i), trimmed_tail(replacements_[i].point), {}, {}, {}});
        result = shape_of_sum(result.without(id), rest.back().tail.shape());
    }
    reach_ = reach_of(result.variables()).degree;
    plan_relabelling(rest);
    plan_steps(std::move(rest));
}

void Substitution::plan_relabelling(std::vector<Step>& rest) {
    Shape shape = outer_;
    for (auto step = rest.begin(); step != rest.end();) {
        const Tensor& tail = step->tail;
        const Variable& to = tail.shape().axes[0].variable;
        const std::uint64_t id = replacements_[step->point].variable.id;
        if (tail.entries.size > 2 || (tail.entries.size == 2 && shape.has(to.id))) {
            ++step;
            continue;
        }
        Axis& axis = shape.axes[shape.find(id)];
        axis = {to, std::min(axis.size, to.terms())};
        relabelled_.push_back({step->point, to.id, Buffer(axis.size)});
        kernels->powers(kOne, tail.entries.at(1), relabelled_.back().weights);
        if (to.id == 0) shape.axes.erase(shape.axes.begin() + shape.find(0));
        step = rest.erase(step);
    }
    after_relabelling_ = shape.with_degree(reach_);
}

// The step that adds the fewest axes goes first.
void Substitution::plan_steps(std::vector<Step> rest) {
    Shape shape = after_relabelling_;
    const auto new_axes = [&](const Step& step) {
        const auto& axes = step.tail.shape().axes;
        return std::count_if(axes.begin(), axes.end(),
                             [&](const Axis& x) { return !shape.has(x.variable.id); });
    };
    while (!rest.empty()) {
        const auto next = std::min_element(
            rest.begin(), rest.end(),
            [&](const Step& a, const Step& b) { return new_axes(a) < new_axes(b); });
        Step& step = steps_.emplace_back(std::move(*next));
        rest.erase(next);
        const std::uint64_t id = replacements_[step.point].variable.id;
        step.before = shape;
        step.after = shape = shape_after(shape, id, step.tail.shape()).with_degree(reach_);
        if (!suits_table(step.before, id, step.tail, rest.empty() ? slice_ : Slice{})) continue;
        step.powers.reserve(step.before.size_in(id));
        step.powers.push_back(copy_of(view_of(Taylor(kOne))));
        for (int n = 1; n < step.before.size_in(id); ++n) {
            const Tensor& last = step.powers.back();
            step.powers.push_back(
                n == 1
                    ? copy_of(step.tail.view())
                    : product(last, step.tail, shape_of_product(last.shape(), step.tail.shape())));
        }
    }
}

Shape Substitution::shape(bool is_cut) const {
    Shape shape = outer_;
    std::int64_t steepest = 1;
    for (const Replacement& x : replacements_) shape = shape.without(x.variable.id);
    for (const Replacement& x : replacements_) {
        const int powers = outer_.size_in(x.variable.id) - 1;
        if (powers == 0) continue;
        shape = shape_of_product(shape, x.point.shape(), is_cut ? kLargestOrder : powers);
        steepest = std::max<std::int64_t>(steepest, x.point.shape().degree);
    }
    return sliced(is_cut ? shape : shape.with_degree(steepest * outer_.degree), slice_);
}

Slice Substitution::slice_at(std::size_t stage, int power) const {
    return stage == steps_.size() && slice_.axis != 0 ? Slice{slice_.axis, power} : Slice{};
}

Tensor Substitution::apply(const View& g) const {
    return forward(0, steps_.size(), g, slice_.power);
}

Tensor Substitution::forward(std::size_t first, std::size_t last, const View& x, int power) const {
    if (first == 0 && last > 0 && relabelled_.empty()) ++first;
    Tensor z = forward(first, x, power);
    while (first < last) z = forward(++first, z, power);
    return z;
}

Tensor Substitution::forward(std::size_t stage, const View& x, int power) const {
    const Slice slice = slice_at(stage, power);
    if (stage > 0) {
        const Step& step = steps_[stage - 1];
        return step.powers.empty() ? sliced(by_horner(step, x), slice) : by_table(step, x, slice);
    }
    Moves moves;
    for (const Relabelled& each : relabelled_) {
        moves.push_back({replacements_[each.point].variable.id, each.to, 0, each.weights});
    }
    const Shape& shape = after_relabelling_;
    const bool is_for_table = !steps_.empty() && !steps_[0].powers.empty();
    const std::uint64_t next = is_for_table ? replacements_[steps_[0].point].variable.id : 0;
    Tensor z = mapped(x, layout_of(shape.with_last(shape.best_last(next, slice_.axis))), moves);
    stir(z.entries);
    return sliced(std::move(z), slice);
}

Tensor Substitution::by_table(const Step& step, const View& x, Slice slice) const {
    const std::uint64_t id = replacements_[step.point].variable.id;
    const std::uint64_t last = x.shape().best_last(id, slice.axis);
    std::optional<Tensor> turned;
    if (last != x.shape().axes.back().variable.id)
        turned = mapped(x, layout_of(x.shape().with_last(last)));
    Convolution sum(turned ? turned->view() : x, sliced(step.after, slice), Direction::product);
    int n = 0;
    for (const Tensor& power : step.powers)
        sum.add(power, {shift(id, n++), shift(slice.axis, slice.power)});
    return sum.run();
}

// The tail's n-th power starts at degree n, so what it multiplies needs that many degrees less.
Tensor Substitution::by_horner(const Step& step, const View& x) const {
    const std::uint64_t id = replacements_[step.point].variable.id;
    Shape shape = step.after.with_last(x.shape().best_last(id));
    shape = shape.with_last(shape.best_last());
    int n = std::min(step.before.size_in(id) - 1, shape.degree);
    Tensor sum = mapped(x, layout_of(shape.with_degree(shape.degree - n)), {shift(id, n)});
    while (n-- > 0) {
        Convolution next(sum, shape.with_degree(shape.degree - n), Direction::product);
        next.add(step.tail);
        sum = next.run();
        add_mapped(x, kOne, sum, {shift(id, n)});
    }
    return sum;
}

Tensor Substitution::by_horner_transposed(const Step& step, const View& covector) const {
    const std::uint64_t id = replacements_[step.point].variable.id;
    const Shape before = step.before.with_last(covector.shape().axes.back().variable.id);
    Tensor pulled(layout_of(before.with_last(before.best_last(id))));
    pulled.entries.clear();
    std::optional<Tensor> rest;
    for (int n = 0; n < std::min(before.size_in(id), step.after.degree + 1); ++n) {
        if (n > 0) {
            rest = product_transposed(rest ? rest->view() : covector, step.tail,
                                      step.after.with_degree(step.after.degree - n));
        }
        add_mapped(rest ? rest->view() : covector, kOne, pulled, {shift(id, -n)});
    }
    return pulled;
}

Tensor Substitution::backward(std::size_t stage, const View& covector,
                              const SharedLayout& of_g) const {
    const Slice slice = slice_at(stage, slice_.power);
    const Step* const step = stage > 0 ? &steps_[stage - 1] : nullptr;
    if (step && !step->powers.empty()) {
        const std::uint64_t id = replacements_[step->point].variable.id;
        Convolution sum(covector, step->before, Direction::transpose);
        int n = 0;
        for (const Tensor& power : step->powers)
            sum.add(power, {shift(id, n--), shift(slice.axis, -slice.power)});
        return sum.run();
    }
    std::optional<Tensor> whole;
    if (slice.axis != 0) {
        const Shape& after = step ? step->after : after_relabelling_;
        whole = mapped(covector, layout_of(after.with_last(after.best_last(slice.axis))),
                       {shift(slice.axis, -slice.power)});
    }
    if (step) return by_horner_transposed(*step, whole ? whole->view() : covector);
    Moves moves;
    std::vector<Buffer> weights;
    weights.reserve(relabelled_.size());
    for (const Relabelled& each : relabelled_) {
        const std::uint64_t id = replacements_[each.point].variable.id;
        moves.push_back(
            {each.to, id, 0, weights.emplace_back(copy_of(each.weights, outer_.size_in(id)))});
    }
    return mapped(whole ? whole->view() : covector, of_g, moves);
}

Tensor Substitution::transpose(const View& g, const View& covector, const Pulls& pulls) const {
    // The steps' inputs are computed again, which takes less memory than keeping them would.
    std::vector<Tensor> inputs;
    inputs.reserve(steps_.size());
    for (std::size_t stage = 0; stage < steps_.size(); ++stage) {
        const auto is_wanted = [&](const Step& step) { return pulls.are_wanted[step.point]; };
        if (std::none_of(steps_.begin() + stage, steps_.end(), is_wanted)) break;
        inputs.push_back(forward(stage, stage > 0 ? inputs.back().view() : g, 0));
    }
    std::optional<Tensor> pulled;
    for (std::size_t stage = steps_.size(); stage > 0; --stage) {
        const View own = pulled ? pulled->view() : covector;
        if (const int point = steps_[stage - 1].point; pulls.are_wanted[point]) {
            pull_point(point, stage, inputs[stage - 1], own, covector, pulls);
        }
        if (inputs.size() == stage) inputs.pop_back();
        pulled = backward(stage, own, g.layout);
    }
    Tensor result = backward(0, pulled ? pulled->view() : covector, g.layout);
    for (const Relabelled& each : relabelled_) {
        const Replacement& x = replacements_[each.point];
        if (!pulls.are_wanted[each.point] || x.point.entries.size == 1) continue;
        if (x.point.entries.size == 2 && each.to != 0) {
            pulls.slope(each.point,
                        ramped_dot(result, g, g.shape().find(x.variable.id)) / x.point.entries[1]);
        } else {
            pull_point(each.point, 0, g, covector, covector, pulls);
        }
    }
    return result;
}

// `own` is the covector just after the stage. It will not do if the point may hold more than it
// does, since that stage's shape then has no place for the rest.
void Substitution::pull_point(int point, std::size_t stage, const View& in, const View& own,
                              const View& last, const Pulls& pulls) const {
    const Replacement& x = replacements_[point];
    const bool is_local =
        stage > 0 && steps_[stage - 1].tail.shape().holds_the_same_as(x.point.shape());
    const std::size_t end = is_local ? stage : steps_.size();
    const Tensor slope = slope_of(in, x.variable.id);
    if (slice_at(end, 0).axis == 0) {
        return pulls.product(point, is_local ? own : last, forward(stage, end, slope, 0), -1);
    }
    const std::optional<Tensor> ready =
        stage < end ? std::optional(forward(stage, end - 1, slope, 0)) : std::nullopt;
    for (int k = 0; k < std::min(x.point.shape().size_in(slice_.axis), slice_.power + 1); ++k) {
        pulls.product(point, last, forward(end, ready ? *ready : slope, slice_.power - k), k);
    }
}

}  // namespace pgfc
