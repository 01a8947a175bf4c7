// A plan is one replicate's trace, scheduled for the wide kernels.
// Replaying it needs neither Python nor its lock.
#pragma once

#include "plan/trace.hpp"

namespace pgfc {

// Operands are register numbers. An operation with an integer has it in c. A load has its position
// among the constants or the inputs in a.
struct Instruction {
    Op op;
    std::int32_t result, a, b, c;
};

struct Plan {
    struct Input {
        std::int32_t source, offset, slot;
    };

    std::vector<Instruction> code;
    std::vector<Constant> constants;
    std::vector<Input> inputs;
    int registers = 0;
    int result = 0;
    double total_order = 0;
    bool has_sweep = false, has_scopes = false;

    bool fits(const std::vector<Source>& sources) const;
};

// Each result is built in its register, which saves moving it there.
class Registers {
public:
    void reserve(int count) {
        if (values_.size() < std::size_t(count)) values_.resize(count);
    }

    Value& operator[](int i) { return values_[i]; }
    void clear() { values_.clear(); }

    template <class Compute>
    void set(int i, Compute compute) {
        Value* const place = &values_[i];
        place->~Value();
        try {
            new (place) Value(compute());
        } catch (...) {
            new (place) Value;
            throw;
        }
    }

private:
    std::vector<Value> values_;
};

// The plan's result, under the thread's audit. There is a parameter for each input, and with a
// sweep room for its partial.
double run(const Plan& plan, const double* parameters, Registers& r, double* partials);

}  // namespace pgfc
