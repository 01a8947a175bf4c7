// Sums of shifted copies of one tensor: products, their transposes and substitutions are all such.
#pragma once

#include <functional>
#include <list>

#include "tensor/plain_rows.hpp"
#include "tensor/tensor.hpp"

namespace pgfc {

enum class Direction { product = -1, transpose = 1 };

class Convolution {
public:
    // The result has these powers, in a layout that suits `in`.
    Convolution(View in, const Shape& result, Direction direction);

    // result[a] += factor[d] in[a -+ d + offsets], for each d. The factor must outlive the run.
    void add(const View& factor, const Moves& offsets = {});

    Tensor run();

    // With `in` as its own result, for a factor whose first row is zero. Each row is handed to
    // `finish`, with the sum of its powers, before a later one needs it.
    using Finish = std::function<void(int degree, Range row)>;
    void recur(const Finish& finish);

private:
    struct Level {
        std::uint64_t id;
        int in, out;  // its axis in each, or -1
    };

    // Consecutive entries of a factor along the last axis.
    struct Term {
        Span weights;
        int shift;
    };

    // A term that is still within `in`, with the node that it has come to.
    struct Candidate {
        int term, node;
    };

    void add_term(const std::vector<int>& shifts, Span weights);
    void walk(const View& out, const Finish* finish);
    void descend(int level, int node, int degree, int count);
    void descend_by_shift(int level, Range children, int degree, int count);
    Span row_of(const Candidate& x) const {
        return in_[in_.layout->children(levels_.back().in, x.node)];
    }
    bool is_worth_flattening() const;
    void flatten();
    bool sum_plain_row(Span out, const Candidate* candidates, int count);
    void add_dots(Span out, const Candidate* candidates, int count);
    void add_products(Span out, const Candidate* candidates, int count);
    void sum_row(Span out, const Candidate* candidates, int count);

    View in_, out_;
    Shape shape_;
    int direction_;
    std::vector<Level> levels_;
    std::vector<Term> terms_;
    std::vector<std::vector<int>> shifts_;  // by level and term
    std::list<Tensor> rearranged_;

    // Of the run
    const Finish* finish_ = nullptr;
    std::vector<Candidate> candidates_;  // room for every term at each level
    std::vector<Tap> taps_;
    std::vector<Span> pairs_;

    // Once the sums have proved long enough to pay for it
    std::int64_t work_ = 0, entries_done_ = 0;
    std::optional<PlainRows> plain_rows_, plain_weights_;
    std::vector<PlainTap> plain_taps_;
    double slope_ = 0;
};

// With one factor, in the order of axes that x has.
Tensor convolved(const View& x, const View& factor, const Shape& result, Direction direction);

// x y
Tensor product(const View& x, const View& y);
// The same in this shape, with y as the one that has fewer terms.
Tensor product(const View& x, const View& y, const Shape& result);
// The adjoint of a factor of this shape, given the other factor.
Tensor product_transposed(const View& covector, const View& other, const Shape& result);

}  // namespace pgfc
