#include "plan/schedule.hpp"

#include <numeric>

namespace pgfc {
namespace {

template <class Visit>
void for_each_operand(Instruction& step, Visit visit) {
    if (step.op >= Op::load_number) return;
    visit(step.a);
    visit(step.b);
    if (!takes_integer(step.op)) visit(step.c);
}

// Operands, inputs and the plan's result become the positions of the instructions that give them.
void name_by_position(Plan& plan) {
    std::vector<int> writer(plan.registers);
    for (std::size_t i = 0; i < plan.code.size(); ++i) {
        for_each_operand(plan.code[i], [&](std::int32_t& operand) { operand = writer[operand]; });
        if (!has_no_result(plan.code[i].op)) writer[plan.code[i].result] = static_cast<int>(i);
    }
    for (Plan::Input& input : plan.inputs) input.slot = writer[input.slot];
    plan.result = writer[plan.result];
}

// The steps of each diff keep their order, and the rest come just before their first use.
std::vector<int> lazy_order(std::vector<Instruction>& code) {
    std::vector<int> order, waiting;
    std::vector<char> is_placed(code.size());
    order.reserve(code.size());
    const auto place = [&](int wanted) {
        for (waiting = {wanted}; !waiting.empty();) {
            const int i = waiting.back();
            for_each_operand(code[i], [&](int operand) {
                if (!is_placed[operand]) waiting.push_back(operand);
            });
            if (waiting.back() != i) continue;
            waiting.pop_back();
            if (!std::exchange(is_placed[i], true)) order.push_back(i);
        }
    };
    const int count = static_cast<int>(code.size());
    for (int i = 0; i < count; ++i) {
        if (code[i].op >= Op::variable && code[i].op <= Op::compose) place(i);
    }
    for (int i = 0; i < count; ++i) place(i);
    return order;
}

// Whether the instruction's result may hold memory of its own.
std::vector<char> may_be_series(Plan& plan) {
    std::vector<char> found;
    for (Instruction& step : plan.code) {
        char is_series =
            step.op == Op::variable || step.op == Op::widened || step.op == Op::load_constant;
        for_each_operand(step, [&](int operand) { is_series |= found[operand]; });
        found.push_back(is_series);
    }
    return found;
}

// A register is free again after the last use of its value. It is emptied unless it is reused at
// once.
void assign_registers(Plan& plan, const std::vector<int>& order) {
    const std::vector<char> is_series = may_be_series(plan);
    std::vector<int> uses(order.size()), free;
    for (Instruction& step : plan.code)
        for_each_operand(step, [&](int operand) { ++uses[operand]; });
    for (const Plan::Input& input : plan.inputs) ++uses[input.slot];
    ++uses[plan.result];
    std::vector<Instruction> code;
    plan.registers = 0;
    for (const int i : order) {
        Instruction& step = plan.code[i];
        if (!has_no_result(step.op)) {
            if (free.empty()) free.push_back(plan.registers++);
            step.result = free.back();
            free.pop_back();
            if (!code.empty() && code.back().op == Op::release &&
                code.back().result == step.result) {
                code.pop_back();
            }
        }
        const std::size_t at = code.size();
        code.push_back(step);
        for_each_operand(code[at],
                         [&](std::int32_t& operand) { operand = plan.code[operand].result; });
        for_each_operand(step, [&](int operand) {
            if (--uses[operand] > 0) return;
            free.push_back(plan.code[operand].result);
            if (is_series[operand]) code.push_back({Op::release, free.back(), 0, 0, 0});
        });
    }
    for (Plan::Input& input : plan.inputs) input.slot = plan.code[input.slot].result;
    plan.result = plan.code[plan.result].result;
    plan.code = std::move(code);
}

}  // namespace

void schedule(Plan& plan, bool has_sweep) {
    constexpr std::size_t kLongPlan = 2000;
    if (plan.code.size() < kLongPlan) return;
    if (!has_sweep) plan.inputs.clear();  // only their adjoints are read
    name_by_position(plan);
    std::vector<int> as_recorded(plan.code.size());
    std::iota(as_recorded.begin(), as_recorded.end(), 0);
    assign_registers(plan, has_sweep ? as_recorded : lazy_order(plan.code));
}

}  // namespace pgfc
