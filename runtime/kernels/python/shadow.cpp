#include "python/shadow.hpp"

#include "audit/audit.hpp"
#include "series/functions.hpp"

namespace pgfc {
namespace {

double on_floats(Op op, double x, double y, int q) {
    const auto unless_underflow = [](double z, bool may_be_zero) {
        return std::isnormal(z) || (z == 0 && may_be_zero) ? z : NAN;
    };
    switch (op) {
        case Op::neg: return -x;
        case Op::add: return x + y;
        case Op::sub: return x - y;
        case Op::mul: return unless_underflow(x * y, x == 0 || y == 0);
        case Op::div: return unless_underflow(x / y, x == 0);
        case Op::power: return unless_underflow(std::pow(x, y), x == 0);
        case Op::power_slope: return NAN;
        case Op::substitute:
        case Op::derivative: return q == 0 ? x : audit ? shadow_of(audit->last_witnessed()) : NAN;
        case Op::member: return y;
        case Op::function:
            try {
                return std::isfinite(x) ? shadow_of(functions[q].value(wide(x))) : NAN;
            } catch (const Fault&) {
                return NAN;
            }
        default: return x;
    }
}

}  // namespace

double shadow_of_result(Op op, double x, double y, int q, const Value& z) {
    const double result = on_floats(op, x, y, q);
    const Wide constant = z.series.constant();
    return std::isfinite(result) && !is_infinite(constant) ? result : shadow_of(constant);
}

}  // namespace pgfc
