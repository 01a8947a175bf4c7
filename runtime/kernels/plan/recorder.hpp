// Writes down the operations on recorded values as they run, one plan for each replicate.
#pragma once

#include <memory>
#include <unordered_map>

#include "plan/plan.hpp"

namespace pgfc {

class Recorder;

// What a value knows of the recording that it is part of.
struct Trace {
    std::shared_ptr<Recorder> recorder;
    int parameter = -1;  // an input, which every plan may load
    int plan = -1;       // `slot` is a register of this plan
    int slot = 0;

    Trace() = default;
    Trace(Trace&&) = default;
    Trace& operator=(Trace&&) = default;
    ~Trace();
};

class Recorder {
public:
    void begin();

    // The register that holds this operand. `trace` is null for a plain number.
    int slot_of(const Value& value, Trace* trace);

    // `result` is null for an operation that has none.
    void write(Op op, int a, int b, int c, Trace* result);

    // Python has looked at a recorded value, so other parameters might take another path.
    void spoil() { spoiled_ = true; }

    // Null if the plan is spoiled.
    std::unique_ptr<Plan> finish(int result, bool has_sweep);

private:
    friend struct Trace;
    int take_slot();

    Plan plan_;
    int serial_ = 0;
    bool spoiled_ = false;
    std::vector<int> free_slots_;
    std::unordered_map<double, int> number_slots_[2];  // exact, then rounded
};

}  // namespace pgfc
