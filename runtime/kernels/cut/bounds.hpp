// Carries a Remainder through each operation, while the thread's cutter is bounding.
// Each function takes the operands and their result z, and gives z its remainder.
#pragma once

#include "adjoint/value.hpp"
#include "cut/cutter.hpp"

namespace pgfc {

inline bool is_exact(const Value& x) { return !x.remainder || x.remainder->is_exact(); }

// Retries the run unless x's first coefficients are as good as exact. An operation that has no
// rule for errors may then go ahead.
void require_close(const Value& x, int terms);
void require_close(const Value& x);

// The same for a model's result. The forward pass ends with it.
void finish(const Value& result);

void bound_sum(const Value& x, const Value& y, Value& z);
void bound_negation(const Value& x, Value& z);
void bound_product(const Value& x, const Value& y, Value& z);
// A divisor, and the operands of the last two, are as good as exact.
void bound_quotient(const Value& x, const Value& y, Value& z);
void bound_power(const Value& x, const Value& r, Value& z);
void bound_function(int function, const Value& x, Value& z);

// A bound, but for rounding, on the norm of the orders that x does not keep.
Norm past_order(const Value& x);
Norm past_order_with_slack(const Value& x);

// What follows is for the files that make remainders.

// Retries if x's error has been released.
Span error_of(const Value& x);
// Call this when an operation has read x's error.
void release_error(const Value& x);
// With an empty error, z is exact.
void attach(Value& z, Norm tail, Buffer error = {});

// |x|, which is x itself unless an entry is negative.
class Sizes : public Span {
public:
    explicit Sizes(Span x);
    bool is_copy() const { return copy_.size > 0; }

private:
    Buffer copy_;
};

}  // namespace pgfc
