// A plan is the flat list of operations that generated code ran for one replicate.
// Replaying it for other parameters needs neither Python nor its lock.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "cut/cutter.hpp"
#include "plan/operations.hpp"

namespace pgfc {

// Operands are register numbers. An operation with an integer has it in c. A load has its
// source in a, or a double across a and b, with c set if that has been rounded.
struct Instruction {
    Op op;
    std::int32_t result, a, b, c;

    double number() const { return bit_cast<double>(std::array<std::int32_t, 2>{a, b}); }
};

struct Plan {
    struct Input {
        std::int32_t parameter, slot;
    };

    std::vector<Instruction> code;
    std::vector<Value> constants;
    std::vector<Input> inputs;
    int registers = 0;
    int result = 0;
    int highest_order = 0;

    // A series among the constants keeps the order and the bounds that it was recorded with.
    bool has_unbounded_constant = false;
    double nats_of_cut_constants = 0;  // 0 if none is cut

    bool can_serve(const Cutter& c) const {
        if (c.mode() != Cutter::Mode::bounding) return nats_of_cut_constants == 0;
        return !has_unbounded_constant &&
               (nats_of_cut_constants == 0 || c.nats() <= nats_of_cut_constants);
    }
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

// The plan's result, under the thread's audit. `partials` has room for one number for each input,
// or is null.
double run(const Plan& plan, const double* parameters, Registers& r, double* partials);

}  // namespace pgfc
