#include "plan/recorder.hpp"

#include "cut/bounds.hpp"
#include "plan/schedule.hpp"

namespace pgfc {

// A value that Python has dropped cannot be an operand again. Inputs are read at the end.
Trace::~Trace() {
    if (recorder && parameter < 0 && plan == recorder->serial_) {
        recorder->free_slots_.push_back(slot);
    }
}

void Recorder::begin() {
    plan_ = {};
    ++serial_;
    spoiled_ = false;
    free_slots_.clear();
    for (auto& slots : number_slots_) slots.clear();
}

int Recorder::take_slot() {
    if (free_slots_.empty()) return plan_.registers++;
    const int slot = free_slots_.back();
    free_slots_.pop_back();
    return slot;
}

int Recorder::slot_of(const Value& value, Trace* trace) {
    plan_.highest_order = std::max(plan_.highest_order, value.series.variable.order);
    if (trace && trace->recorder) {
        if (trace->recorder.get() != this) spoil();
        if (trace->plan == serial_) return trace->slot;
        if (trace->parameter < 0) spoil();  // left over from another replicate
        trace->plan = serial_;
        trace->slot = take_slot();
        plan_.inputs.push_back({trace->parameter, trace->slot});
        plan_.code.push_back({Op::load_input, trace->slot, trace->parameter, 0, 0});
        return trace->slot;
    }
    const bool is_rounded = value.doubt.head == kEpsilon && !is_zero(value.series.constant());
    if (value.series.is_scalar() && fits_double(value.series.constant()) && value.residual == 0 &&
        (is_rounded || value.doubt.head == 0)) {
        const double number = to_double(value.series.constant());
        const auto [entry, is_new] = number_slots_[is_rounded].try_emplace(number, 0);
        if (is_new) {
            const auto halves = bit_cast<std::array<std::int32_t, 2>>(number);
            entry->second = take_slot();
            plan_.code.push_back(
                {Op::load_number, entry->second, halves[0], halves[1], is_rounded});
        }
        return entry->second;
    }
    const int slot = take_slot(), index = static_cast<int>(plan_.constants.size());
    if (!value.series.is_scalar() && !(cutter && cutter->mode() == Cutter::Mode::bounding)) {
        plan_.has_unbounded_constant = true;
    }
    if (value.series.variable.is_cut || !is_exact(value))
        plan_.nats_of_cut_constants = cutter->nats();
    plan_.constants.push_back(constant_copy(value));
    plan_.code.push_back({Op::load_constant, slot, index, 0, 0});
    return slot;
}

void Recorder::write(Op op, int a, int b, int c, Trace* result) {
    const int slot = result ? take_slot() : 0;
    plan_.code.push_back({op, slot, a, b, c});
    if (result) {
        result->plan = serial_;
        result->slot = slot;
    }
}

std::unique_ptr<Plan> Recorder::finish(int result, bool has_sweep) {
    if (spoiled_) return nullptr;
    plan_.result = result;
    schedule(plan_, has_sweep);
    plan_.code.shrink_to_fit();
    auto plan = std::make_unique<Plan>(std::move(plan_));
    begin();
    return plan;
}

}  // namespace pgfc
