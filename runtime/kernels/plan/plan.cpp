#include "plan/plan.hpp"

#include "audit/audit.hpp"
#include "audit/constants.hpp"

namespace pgfc {
namespace {

// In a trial, with noise for all the error that it had when it was recorded.
Value loaded_constant(const Constant& constant) {
    Value x(constant.number);
    constant.complete(x);
    if (is_trial() && !is_infinite(constant.number)) stir_constant(x, constant.error);
    return x;
}

Value loaded(const Instruction& step, const Plan& plan, const double* parameters) {
    if (step.op == Op::release) return {};
    if (step.op == Op::load_constant) return loaded_constant(plan.constants[step.a]);
    return parameter(parameters[step.a]);
}

double exact_double(Wide x) {
    if (!fits_double(x) || is_infinite(x)) fail(Cause::range, "not a finite double");
    return to_double(x);
}

}  // namespace

bool Plan::fits(const std::vector<Source>& sources) const {
    return std::all_of(inputs.begin(), inputs.end(), [&](const Input& input) {
        const Source& source = sources.at(input.source);
        return std::size_t(input.offset) < source.size && (source.gradient || !has_sweep);
    });
}

double run(const Plan& plan, const double* parameters, Registers& r, double* partials) {
    r.reserve(plan.registers);
    for (const Instruction& step : plan.code) {
        if (step.op >= Op::load_constant) {
            r.set(step.result, [&] { return loaded(step, plan, parameters); });
            continue;
        }
        Value &a = r[step.a], &b = r[step.b], &c = takes_integer(step.op) ? a : r[step.c];
        if (has_no_result(step.op)) {
            propagate(step.op, a, b, c, step.c);
        } else {
            r.set(step.result, [&] { return evaluate(step.op, a, b, c, step.c); });
        }
    }
    audit->note_result(r[plan.result]);
    for (std::size_t i = 0; plan.has_sweep && i < plan.inputs.size(); ++i) {
        audit->note_adjoint(r[plan.inputs[i].slot]);
        partials[i] = exact_double(r[plan.inputs[i].slot].adjoint.covector.at(0));
    }
    const Wide result = r[plan.result].series.constant();
    return !plan.has_sweep && is_infinite(result) ? result.m : exact_double(result);
}

}  // namespace pgfc
