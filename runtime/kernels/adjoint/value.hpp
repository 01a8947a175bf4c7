// What an operation takes and gives: a series, and what travels with it through a model.
#pragma once

#include "adjoint/adjoint.hpp"
#include "adjoint/several.hpp"
#include "series/doubt.hpp"
#include "series/remainder.hpp"

namespace pgfc {

struct Value {
    Taylor series;
    double residual = 0;  // what rounding took from the constant term; see series/residual.hpp
    bool active = false;  // depends on a parameter that is differentiated or recorded
    Doubt doubt;
    Adjoint adjoint;
    std::unique_ptr<Remainder> remainder;  // only where orders are cut
    std::unique_ptr<Several, Several::Deleter> several;

    Value() = default;
    explicit Value(Wide number) : series(number) {}
    explicit Value(Taylor from) : series(std::move(from)) {}

    // The series is built in its place, which saves moving it there.
    template <class Compute>
    Value(std::in_place_t, Compute compute) : series(compute()) {}

    // In as many variables as it has axes with more than a constant.
    explicit Value(Tensor from);

    // Then `series` has the entries of a tensor, of which the constant term is the first.
    bool is_several() const { return series.variable.is_several(); }
    Several& extras();
};

View view_of(const Value& x);
Variables variables_of(const Value& x);

// A number that has been rounded once, such as a large integer.
inline Value rounded_number(Wide number) {
    Value value(stirred(number));
    value.doubt.head = kEpsilon;
    return value;
}

// All that a plain number's Value holds.
struct Constant {
    Wide number;
    double residual, error;
    bool is_shared, is_logarithm;

    static Constant of(const Value& x) {
        return {x.series.constant(), x.residual, x.doubt.head, x.doubt.is_shared,
                x.doubt.is_logarithm};
    }

    // Of a Value that has been made from `number`.
    void complete(Value& x) const {
        x.residual = residual;
        x.doubt.head = error;
        x.doubt.is_shared = is_shared;
        x.doubt.is_logarithm = is_logarithm;
    }
};

// The same value, with no adjoint and not active.
inline Value constant_copy(const Value& x) {
    Value copy(copy_of(x.series));
    copy.residual = x.residual;
    copy.doubt = x.doubt;
    if (x.is_several()) copy.extras().layout = x.several->layout;
    if (const Remainder* r = x.remainder.get()) {
        copy.remainder.reset(new Remainder{r->tail, copy_of(r->error), r->derivatives,
                                           r->past_order, r->is_released});
    }
    return copy;
}

}  // namespace pgfc
