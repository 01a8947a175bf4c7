#include "tensor/substitution.hpp"

#include "vector/kernels.hpp"

namespace pgfc {
namespace {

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

}  // namespace

Substitution::Substitution(const Shape& outer, std::vector<Replacement> replacements, Slice slice)
    : outer_(outer), replacements_(std::move(replacements)), slice_(slice) {
    std::vector<Pending> rest;
    Shape result = outer_;
    for (std::size_t i = 0; i < replacements_.size(); ++i) {
        const std::uint64_t id = replacements_[i].variable.id;
        if (outer_.size_in(id) == 1) continue;
        rest.push_back({static_cast<int>(i), trimmed_tail(replacements_[i].point)});
        result = shape_of_sum(result.without(id), rest.back().tail.shape());
    }
    reach_ = reach_of(result.variables()).degree;
    plan_relabelling(rest);
    plan_marking(rest);
    untangle_pair(rest);
    plan_steps(std::move(rest));
}

void Substitution::plan_relabelling(std::vector<Pending>& rest) {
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

void Substitution::plan_marking(std::vector<Pending>& rest) {
    std::vector<Marking::Point> points;
    for (const Pending& x : rest) points.push_back({replacements_[x.point].variable.id, x.tail});
    if (!Marking::suits(after_relabelling_, points, slice_.axis)) return;
    marking_.emplace(after_relabelling_, points, slice_.axis, slice_.power);
    for (const Pending& x : std::exchange(rest, {})) marked_.push_back(x.point);
}

// If v = a s + b t and w = c s + d t, then v = (a - b c / d) s + (b / d) w, which brings in one new
// variable and not two. Of s and t, one leaves that difference positive.
void Substitution::untangle_pair(std::vector<Pending>& rest) {
    const auto is_plane = [&](const Pending& x) {
        const Shape& shape = x.tail.shape();
        return shape.degree == 1 && shape.rank() == 2 && signs_of(x.tail.entries) == kPositive &&
               !after_relabelling_.has(shape.axes[0].variable.id) &&
               !after_relabelling_.has(shape.axes[1].variable.id);
    };
    if (rest.size() != 2 || !is_plane(rest[0]) || !is_plane(rest[1])) return;
    Tensor& v = rest[0].tail;
    const Tensor& w = rest[1].tail;
    const Variable& other = replacements_[rest[1].point].variable;
    if (!v.shape().holds_the_same_as(w.shape()) ||
        other.order < std::min(after_relabelling_.degree, reach_of(w.shape().variables()).degree))
        return;
    for (const int first : {0, 1}) {
        const Variable s = v.shape().axes[first].variable, t = v.shape().axes[1 - first].variable;
        const Wide by_w = slope_in(v, t.id) / slope_in(w, t.id);
        const Wide by_s = slope_in(v, s.id) - by_w * slope_in(w, s.id);
        if (by_s.m <= 0) continue;
        v = Tensor(layout_of({{{other, 2}, {s, 2}}, 1}), zeros(3));
        v.entries.set(1, by_s);
        v.entries.set(2, by_w);
        borrowed_ = rest[1].point;
        return;
    }
}

// The step that adds the fewest axes goes first.
void Substitution::plan_steps(std::vector<Pending> rest) {
    Shape shape = after_relabelling_;
    const auto new_axes = [&](const Pending& step) {
        const auto& axes = step.tail.shape().axes;
        return std::count_if(axes.begin(), axes.end(),
                             [&](const Axis& x) { return !shape.has(x.variable.id); });
    };
    while (!rest.empty()) {
        const auto next = std::min_element(
            rest.begin(), rest.end(),
            [&](const Pending& a, const Pending& b) { return new_axes(a) < new_axes(b); });
        const Replacement& x = replacements_[next->point];
        steps_.push_back({next->point,
                          {shape,
                           x.variable.id,
                           {std::move(next->tail), x.factors},
                           reach_,
                           rest.size() == 1 ? slice_ : Slice{}}});
        shape = steps_.back().replacing.after();
        rest.erase(next);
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
    return stage == last_stage() && slice_.axis != 0 ? Slice{slice_.axis, power} : Slice{};
}

Tensor Substitution::apply(const View& g) const {
    return forward(0, last_stage(), g, slice_.power);
}

Tensor Substitution::forward(std::size_t first, std::size_t last, const View& x, int power) const {
    if (first == 0 && last > 0 && relabelled_.empty()) ++first;
    Tensor z = forward(first, x, power);
    while (first < last) z = forward(++first, z, power);
    return z;
}

Tensor Substitution::forward(std::size_t stage, const View& x, int power) const {
    const Slice slice = slice_at(stage, power);
    if (stage > 0 && marking_) return std::move(marking_->apply(x, {{power}})[0]);
    if (stage > 0) return steps_[stage - 1].replacing.apply(x, slice);
    Moves moves;
    for (const Relabelled& each : relabelled_) {
        moves.push_back({replacements_[each.point].variable.id, each.to, 0, each.weights});
    }
    const Shape& shape = after_relabelling_;
    const std::uint64_t next = steps_.empty() ? 0 : steps_[0].replacing.unwanted_last();
    Tensor z = mapped(x, layout_of(shape.with_last(shape.best_last(next, slice_.axis))), moves);
    stir(z.entries);
    return sliced(std::move(z), slice);
}

Tensor Substitution::backward(std::size_t stage, const View& covector,
                              const SharedLayout& of_g) const {
    const Slice slice = slice_at(stage, slice_.power);
    if (stage > 0) return steps_[stage - 1].replacing.transpose(covector, slice);
    std::optional<Tensor> whole;
    if (slice.axis != 0) whole = unsliced(covector, after_relabelling_, slice);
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
        const auto is_wanted = [&](const Step& step) {
            return pulls.are_wanted[step.point] && step.point != borrowed_;
        };
        if (std::none_of(steps_.begin() + stage, steps_.end(), is_wanted)) break;
        inputs.push_back(forward(stage, stage > 0 ? inputs.back().view() : g, 0));
    }
    std::optional<Tensor> pulled;
    if (marking_) {
        pull_marked(g, covector, pulls);
        pulled = marking_->transpose(covector, slice_.power);
    }
    for (std::size_t stage = steps_.size(); stage > 0; --stage) {
        const View own = pulled ? pulled->view() : covector;
        if (const int point = steps_[stage - 1].point; pulls.are_wanted[point]) {
            point == borrowed_ ? pull_point(point, 0, g, covector, covector, pulls)
                               : pull_point(point, stage, inputs[stage - 1], own, covector, pulls);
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

void Substitution::pull_marked(const View& g, const View& covector, const Pulls& pulls) const {
    std::vector<Marking::Request> requests;
    std::vector<int> points;
    for (const int point : marked_) {
        for (int k = 0; pulls.are_wanted[point] && k < powers_reaching_slice(point); ++k) {
            requests.push_back({slice_.power - k, replacements_[point].variable.id});
            points.push_back(point);
        }
    }
    if (requests.empty()) return;
    std::vector<Tensor> slopes = marking_->apply(forward(0, g, 0), requests);
    for (std::size_t i = 0; i < slopes.size(); ++i)
        pulls.product(points[i], covector, std::move(slopes[i]), slice_.power - requests[i].power);
}

int Substitution::powers_reaching_slice(int point) const {
    return std::min(replacements_[point].point.shape().size_in(slice_.axis), slice_.power + 1);
}

// `own` is the covector just after the stage. It will not do if the point may hold more than it
// does, since that stage's shape then has no place for the rest.
void Substitution::pull_point(int point, std::size_t stage, const View& in, const View& own,
                              const View& last, const Pulls& pulls) const {
    const Replacement& x = replacements_[point];
    const bool is_local =
        stage > 0 && steps_[stage - 1].replacing.shape_of_tail().holds_the_same_as(x.point.shape());
    const std::size_t end = is_local ? stage : last_stage();
    const Tensor slope = slope_of(in, x.variable.id);
    if (slice_at(end, 0).axis == 0) {
        return pulls.product(point, is_local ? own : last, forward(stage, end, slope, 0), -1);
    }
    const std::optional<Tensor> ready =
        stage < end ? std::optional(forward(stage, end - 1, slope, 0)) : std::nullopt;
    for (int k = 0; k < powers_reaching_slice(point); ++k) {
        pulls.product(point, last, forward(end, ready ? *ready : slope, slice_.power - k), k);
    }
}

}  // namespace pgfc
