// The coefficients of a series in any number of variables, and the ways of moving them about.
#pragma once

#include "series/taylor.hpp"
#include "tensor/layout.hpp"

namespace pgfc {

struct View {
    SharedLayout layout;
    Span entries;

    const Shape& shape() const { return layout->shape(); }
    Span operator[](Range row) const {
        return {entries.m + row.start, entries.e + row.start, row.size};
    }
    View with(Span others) const { return {layout, others}; }
};

struct Tensor {
    SharedLayout layout;
    Buffer entries;

    // The entries are not initialised.
    explicit Tensor(SharedLayout in) : layout(std::move(in)), entries(layout->size()) {}
    Tensor(SharedLayout in, Buffer own) : layout(std::move(in)), entries(std::move(own)) {}

    const Shape& shape() const { return layout->shape(); }
    View view() const { return {layout, entries}; }
    operator View() const { return view(); }
};

View view_of(const Taylor& x);
inline Tensor copy_of(const View& x) { return {x.layout, copy_of(x.entries)}; }

// Power n on the axis `to` takes the entry at n + offset on the axis `from`, times weights[n].
// A tensor has only power 0 on an axis that it lacks.
struct Move {
    std::uint64_t from, to;
    int offset = 0;
    Span weights = {};  // all 1 if it is empty
};
using Moves = std::vector<Move>;

inline Move shift(std::uint64_t axis, int offset) { return {axis, axis, offset}; }

// x in another layout, with zeros where it has no entry. Axes that are not moved stay as they are.
Tensor mapped(const View& x, SharedLayout layout, const Moves& moves = {});
// sum += c x, likewise. These moves have no weights.
void add_mapped(const View& x, Wide c, const View& sum, const Moves& moves = {});

// x itself, if it has that layout already, or holds just these powers.
Tensor in_layout(Tensor x, const SharedLayout& layout);
Tensor fitted(Tensor x, const Shape& shape);

// x less its constant term, in the least shape that holds what is not zero.
Tensor trimmed_tail(const View& x);

// The q-th derivative, and its transpose onto a tensor with this layout.
Tensor derivative(const View& g, const Variable& u, int q);
Tensor derivative_transposed(const View& covector, SharedLayout of_g, const Variable& u, int q);

// r^n / n!
Buffer exponential(Wide r, int count);

// The entry at these offsets from the first.
Wide coefficient(const View& x, const Moves& powers);
inline Wide slope_in(const View& x, std::uint64_t id) { return coefficient(x, {shift(id, 1)}); }

int count_nonzero(Span x);

// The sum of the sizes of the terms other than the constant, with a radius for each axis.
Wide tail_norm(const View& x, const std::vector<Wide>& radii);

}  // namespace pgfc
