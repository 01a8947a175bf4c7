#include "tensor/tensor.hpp"

#include "vector/kernels.hpp"

namespace pgfc {
namespace {

// Finds the entries of one tensor that go with a row of another, which is being walked.
class Follower {
public:
    Follower(const Layout& walked, const Layout& own, const Moves& moves, bool is_source)
        : own_(own),
          only_(walked.rank(), 0),
          leaders_(own.rank(), -1),
          offsets_(own.rank()),
          powers_(own.rank()),
          last_(walked.rank() - 1) {
        const auto is_moved = [&](std::uint64_t id) {
            return std::any_of(moves.begin(), moves.end(),
                               [=](const Move& move) { return move.from == id || move.to == id; });
        };
        for (const Axis& axis : walked.shape().axes) {
            if (!is_moved(axis.variable.id)) link(walked, axis.variable.id, axis.variable.id, 0);
        }
        for (const Move& move : moves) {
            is_source ? link(walked, move.to, move.from, move.offset)
                      : link(walked, move.from, move.to, -move.offset);
        }
    }

    bool is_empty() const { return is_empty_; }
    // For Layout::for_each_row.
    const std::vector<int>& only() const { return only_; }
    bool takes_all() const {
        return !is_empty_ && *std::max_element(only_.begin(), only_.end()) < 0;
    }

    // Whether the two have their rows along one axis.
    bool is_aligned() const { return leaders_.back() == last_; }

    // If so, the part of a row that they share, and where the own entries start.
    struct Stretch {
        int first, count, start;
    };
    Stretch stretch(const int* powers, int size) {
        set_powers(powers);
        const Range row = own_.row(powers_.data());
        const int offset = offsets_.back(), first = std::clamp(-offset, 0, size);
        const int count = std::max(std::min(size, row.size - offset) - first, 0);
        return {first, count, count > 0 ? row.start + first + offset : 0};
    }

    // If not, this calls visit(power, position of the own entry) for each that they share.
    template <class Visit>
    void for_each_entry(int* powers, int size, Visit visit) {
        const int end = only_[last_] < 0 ? size : std::min(size, only_[last_] + 1);
        const int first = powers[last_] = std::max(only_[last_], 0);
        set_powers(powers);
        const int axis = std::max(follower_, 0), last = own_.rank() - 1;
        const Range nodes = own_.below(0, own_.children(0, 0), powers_.data(), axis);
        const unsigned at = powers_.back();
        for (int k = first; k < end && powers_[axis] < nodes.size; ++k, ++powers_[axis]) {
            const Range row = own_.below(axis, nodes, powers_.data(), last);
            if (at < static_cast<unsigned>(row.size)) visit(k, row.start + at);
        }
    }

private:
    void link(const Layout& walked, std::uint64_t leader, std::uint64_t id, int offset) {
        const int from = walked.shape().find(leader), to = own_.shape().find(id);
        if (to >= 0) {
            leaders_[to] = from;
            if (from == last_) follower_ = to;
            offsets_[to] = offset;
        }
        if (from >= 0) only_[from] = to >= 0 ? -1 : -offset;
        is_empty_ |= to < 0 && (from < 0 ? offset != 0 : offset > 0);
    }

    void set_powers(const int* powers) {
        for (std::size_t i = 0; i < powers_.size(); ++i) {
            powers_[i] = offsets_[i] + (leaders_[i] < 0 ? 0 : powers[leaders_[i]]);
        }
    }

    const Layout& own_;
    std::vector<int> only_, leaders_, offsets_, powers_;
    int last_, follower_ = -1;  // the walked tensor's last axis, and the own axis that it leads
    bool is_empty_ = false;
};

// (n + q)! / n!
Buffer rising_factorials(int count, int q) {
    const Span table = factorials(count + q);
    Buffer weights(count);
    kernels->divide(table.from(q), table, weights);
    return weights;
}

}  // namespace

View view_of(const Taylor& x) {
    return {layout_of({{{x.variable, x.size()}}, x.size() - 1}), x.coefficients};
}

Tensor mapped(const View& x, SharedLayout layout, const Moves& moves) {
    Tensor z(std::move(layout));
    const View out = z;
    const int last = out.layout->rank() - 1;
    Wide common = kOne;
    std::vector<Span> weights(last + 1);
    for (const Move& move : moves) {
        const int axis = out.shape().find(move.to);
        if (axis >= 0) weights[axis] = move.weights;
        if (axis < 0 && move.weights.size > 0) common = common * move.weights[0];
    }
    Follower source(*out.layout, *x.layout, moves, true);
    const bool is_cleared = !source.takes_all() || !source.is_aligned();
    if (is_cleared) out.entries.clear();
    if (source.is_empty()) return z;
    const auto fill_row = [&](int* powers, Range range) {
        const Span row = out[range];
        int filled = 0;
        if (source.is_aligned()) {
            const auto [first, count, start] = source.stretch(powers, row.size);
            row.first(first).clear();
            std::copy_n(x.entries.m + start, count, row.m + first);
            std::copy_n(x.entries.e + start, count, row.e + first);
            filled = first + count;
            if (!is_cleared) row.from(filled).clear();
        } else {
            source.for_each_entry(powers, row.size, [&](int k, int at) {
                row.set(k, x.entries[at]);
                filled = k + 1;
            });
        }
        Wide c = common;
        for (int axis = 0; axis < last; ++axis) {
            if (weights[axis].size > 0) c = c * weights[axis][powers[axis]];
        }
        if (weights[last].size > 0) kernels->multiply(row, weights[last], row.first(filled));
        if (!(c == kOne)) kernels->scale(row, c, row.first(filled));
    };
    out.layout->for_each_row(fill_row, source.only());
    report_work(z.entries.size);
    return z;
}

void add_mapped(const View& x, Wide c, const View& sum, const Moves& moves) {
    if (x.layout == sum.layout && moves.empty())
        return kernels->add_scaled(x.entries, c, sum.entries);
    Follower target(*x.layout, *sum.layout, moves, false);
    if (target.is_empty()) return;
    const auto add_row = [&](int* powers, Range row) {
        if (target.is_aligned()) {
            const auto [first, count, start] = target.stretch(powers, row.size);
            if (count > 0)
                kernels->add_scaled(x[{row.start + first, count}], c, sum[{start, count}]);
        } else {
            target.for_each_entry(powers, row.size, [&](int k, int at) {
                sum.entries.set(at, sum.entries[at] + c * x.entries[row.start + k]);
            });
        }
    };
    x.layout->for_each_row(add_row, target.only());
}

Tensor in_layout(Tensor x, const SharedLayout& layout) {
    const auto is_same = [](const Variable& a, const Variable& b) { return a.id == b.id; };
    const auto has_same_order = [&] {
        const Variables own = x.shape().variables(), wanted = layout->shape().variables();
        return std::equal(own.begin(), own.end(), wanted.begin(), wanted.end(), is_same);
    };
    const bool is_in =
        x.layout == layout || (x.shape().holds_the_same_as(layout->shape()) && has_same_order());
    return is_in ? Tensor(layout, std::move(x.entries)) : mapped(x, layout);
}

Tensor fitted(Tensor x, const Shape& shape) {
    if (x.shape().holds_the_same_as(shape) && x.shape().axes.back().size > 1) return x;
    const Shape in_order = shape.with_last(x.shape().axes.back().variable.id);
    return mapped(x, layout_of(in_order.with_last(in_order.best_last())));
}

Tensor trimmed_tail(const View& x) {
    Shape shape = x.shape();
    const int last = shape.rank() - 1;
    shape.degree = 0;
    for (Axis& axis : shape.axes) axis.size = 1;
    x.layout->for_each_row([&](int* powers, Range row) {
        int degree = row.size - 1;
        while (degree >= 0 && x.entries.m[row.start + degree] == 0) --degree;
        if (degree < 0) return;
        powers[last] = degree;
        for (int i = 0; i <= last; ++i) {
            shape.axes[i].size = std::max(shape.axes[i].size, powers[i] + 1);
            degree += i < last ? powers[i] : 0;
        }
        shape.degree = std::max(shape.degree, degree);
    });
    const auto is_idle = [](const Axis& axis) { return axis.size == 1; };
    shape.axes.erase(std::remove_if(shape.axes.begin(), shape.axes.end(), is_idle),
                     shape.axes.end());
    Tensor tail = mapped(x, layout_of(shape.with_last(shape.best_last())));
    tail.entries.set(0, {});
    return tail;
}

Tensor derivative(const View& g, const Variable& u, int q) {
    Shape shape = g.shape();
    const int size = shape.size_in(u.id) - q;
    if (size <= 0) return {layout_of({}), zeros(1)};
    if (size == 1) shape = shape.without(u.id);
    if (size > 1) shape.axes[shape.find(u.id)] = {u.lowered(q), size};
    const Buffer weights = rising_factorials(size, q);
    shape = shape.with_degree(g.shape().degree - q);
    return mapped(g, layout_of(shape.with_last(shape.best_last())), {{u.id, u.id, q, weights}});
}

Tensor derivative_transposed(const View& covector, SharedLayout of_g, const Variable& u, int q) {
    const Buffer weights = zeros(std::max(of_g->shape().size_in(u.id), q + 1));
    kernels->scale(rising_factorials(weights.size - q, q), kOne, weights.from(q));
    return mapped(covector, std::move(of_g), {{u.id, u.id, -q, weights}});
}

Buffer exponential(Wide r, int count) {
    Buffer terms(count);
    kernels->powers(kOne, r, terms);
    kernels->divide(terms, factorials(count), terms);
    return terms;
}

Wide coefficient(const View& x, const Moves& powers) {
    return mapped(x, layout_of({}), powers).entries[0];
}

int count_nonzero(Span x) {
    return static_cast<int>(std::count_if(x.m, x.m + x.size, [](double m) { return m != 0; }));
}

Wide tail_norm(const View& x, const std::vector<Wide>& radii) {
    const int last = x.layout->rank() - 1;
    std::vector<Buffer> weights;
    for (int axis = 0; axis <= last; ++axis) {
        kernels->powers(kOne, radii[axis], weights.emplace_back(x.shape().axes[axis].size));
    }
    const Buffer sizes(weights[last].size);
    Wide sum;
    x.layout->for_each_row([&](const int* powers, Range range) {
        Wide c = kOne;
        for (int axis = 0; axis < last; ++axis) c = c * weights[axis][powers[axis]];
        const Span row = x[range];
        for (int k = 0; k < row.size; ++k) sizes.m[k] = std::fabs(row.m[k]);
        const int first = range.start == 0;
        sum = sum + c * kernels->dot(Span{sizes.m, row.e, row.size}.from(first),
                                     weights[last].from(first));
    });
    return sum;
}

}  // namespace pgfc
