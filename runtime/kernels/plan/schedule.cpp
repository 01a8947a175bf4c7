#include "plan/schedule.hpp"

#include <numeric>
#include <unordered_map>
#include <utility>

namespace pgfc {
namespace {

// A shorter plan stays in the cache as it is.
constexpr std::size_t kLongPlan = 2000;

template <class Visit>
void for_each_operand(Instruction& step, Visit visit) {
    if (step.op >= Op::load_constant) return;
    visit(step.a);
    visit(step.b);
    if (!takes_integer(step.op)) visit(step.c);
}

// Operands, inputs and the plan's result are the positions of the instructions that give them.
// Equal exact numbers are loaded once.
bool transcribe(const Trace& trace, Plan& plan) {
    std::vector<std::int32_t> positions;
    std::unordered_map<double, std::int32_t> exact_numbers;
    positions.reserve(trace.steps.size());
    for (const Step& step : trace.steps) {
        Instruction next{step.op, 0, step.a, step.b, step.c};
        positions.push_back(static_cast<std::int32_t>(plan.code.size()));
        if (step.op == Op::load_constant) {
            const Constant& x = trace.constants[step.a];
            if (x.error == 0 && x.residual == 0 && fits_double(x.number)) {
                const auto found = exact_numbers.try_emplace(to_double(x.number), positions.back());
                positions.back() = found.first->second;
                if (!found.second) continue;
            }
            next.a = static_cast<std::int32_t>(plan.constants.size());
            plan.constants.push_back(x);
        } else if (step.op == Op::load_input) {
            next.a = static_cast<std::int32_t>(plan.inputs.size());
            plan.inputs.push_back({step.b, step.a, positions.back()});
        } else if (step.op == Op::factorial) {
            return false;
        } else if (takes_integer(step.op) && step.op != Op::function) {
            const Step& order = trace.steps[step.c];
            if (order.op != Op::load_constant) return false;
            next.c = static_cast<std::int32_t>(to_double(trace.constants[order.a].number));
            plan.total_order +=
                step.op == Op::derivative || step.op == Op::with_derivative ? next.c : 0;
        }
        plan.has_scopes |= step.op == Op::open;
        for_each_operand(next, [&](std::int32_t& operand) { operand = positions[operand]; });
        plan.code.push_back(next);
    }
    plan.result = positions[trace.result];
    return true;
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
        if (code[i].op >= Op::variable && code[i].op <= Op::substitute) place(i);
    }
    for (int i = 0; i < count; ++i) place(i);
    return order;
}

// Whether the instruction's result may hold memory of its own.
std::vector<char> may_be_series(Plan& plan) {
    std::vector<char> found;
    for (Instruction& step : plan.code) {
        char is_series = step.op == Op::variable || step.op == Op::widened;
        for_each_operand(step, [&](int operand) { is_series |= found[operand]; });
        found.push_back(is_series);
    }
    return found;
}

// A register is free again after the last use of its value. In a long plan it is emptied, unless it
// is reused at once.
void assign_registers(Plan& plan, const std::vector<int>& order) {
    const std::vector<char> is_series = may_be_series(plan);
    std::vector<int> uses(order.size()), free;
    for (Instruction& step : plan.code)
        for_each_operand(step, [&](int operand) { ++uses[operand]; });
    for (const Plan::Input& input : plan.inputs) uses[input.slot] += plan.has_sweep;
    ++uses[plan.result];
    std::vector<Instruction> code;
    plan.registers = 0;
    for (const int i : order) {
        Instruction& step = plan.code[i];
        if (step.op == Op::load_constant && uses[i] == 0) continue;  // it was an order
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
            if (is_series[operand] && order.size() >= kLongPlan)
                code.push_back({Op::release, free.back(), 0, 0, 0});
        });
    }
    for (Plan::Input& input : plan.inputs) input.slot = plan.code[input.slot].result;
    plan.result = plan.code[plan.result].result;
    plan.code = std::move(code);
}

}  // namespace

std::unique_ptr<Plan> scheduled(const Trace& trace, bool has_sweep) {
    auto plan = std::make_unique<Plan>();
    plan->has_sweep = has_sweep;
    if (!transcribe(trace, *plan)) return nullptr;
    std::vector<int> as_recorded(plan->code.size());
    std::iota(as_recorded.begin(), as_recorded.end(), 0);
    const bool is_lazy = !has_sweep && plan->code.size() >= kLongPlan;
    assign_registers(*plan, is_lazy ? lazy_order(plan->code) : as_recorded);
    plan->code.shrink_to_fit();
    return plan;
}

}  // namespace pgfc
