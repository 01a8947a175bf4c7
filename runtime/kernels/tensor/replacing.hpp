// One variable of a tensor, replaced by a series with no constant term.
#pragma once

#include "tensor/tail.hpp"

namespace pgfc {

// Of a result, only one power of a variable may be wanted. It then has no such axis.
struct Slice {
    std::uint64_t axis = 0;
    int power = 0;
};

Shape sliced(const Shape& shape, Slice slice);
Tensor sliced(Tensor x, Slice slice);
// The transpose, onto this shape.
Tensor unsliced(const View& covector, const Shape& shape, Slice slice);

class Replacing {
public:
    // No degree above `reach` is needed. The slice's power may still change.
    Replacing(Shape before, std::uint64_t id, Tail tail, int reach, Slice slice);

    const Shape& after() const { return after_; }  // without regard to the slice
    const Shape& shape_of_tail() const { return tail_.shape(); }
    // The axis that its input should not have last, if any.
    std::uint64_t unwanted_last() const { return method_ == Method::table ? id_ : 0; }

    Tensor apply(const View& x, Slice slice) const;
    Tensor transpose(const View& covector, Slice slice) const;

private:
    enum class Method {
        shears,  // a linear tail with a variable that is new: the binomial theorem, term by term
        table,   // the tail's powers, in a batch over an axis that they leave alone
        stack,   // the same where the powers are the larger, with the input as their weights
        horner,
    };

    bool suits_table(Slice slice) const;
    void fill_table();
    Tensor by_stack(const View& x) const;
    Tensor by_shears(const View& x, bool is_transposed) const;
    Tensor by_table(const View& x, Slice slice, bool is_transposed) const;
    Tensor by_horner(const View& x) const;
    Tensor by_horner_transposed(const View& covector) const;

    std::uint64_t id_;
    Tail tail_;
    Shape before_, after_;
    Method method_ = Method::horner;
    std::uint64_t pivot_ = 0;     // the new variable of the shears
    std::vector<Tensor> powers_;  // of the table or the stack
};

}  // namespace pgfc
