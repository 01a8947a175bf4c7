// When few individuals are seen, a PGF is expanded about a point just below 1, and what matters
// is the distance to 1. A double would round that away, so constant terms keep a second one.
#include "operations.hpp"

namespace pgfc {
namespace {

constexpr double kNear = 0x1p-10;

bool is_moderate(Wide x) { return std::fabs(x.e) < 400 || is_zero(x); }

// The rounding error of sum = x + y.
double lost_in_sum(double x, double y, double sum) {
    const double y_part = sum - x;
    return (x - (sum - y_part)) + (y - y_part);
}

void settle(Series& z, double rounded, double residual) {
    const double constant = rounded + residual;
    z.coefficients.set(0, wide(constant));
    z.residual = lost_in_sum(rounded, residual, constant);
}

// z0 should be exp(t).
double residual_near_one(double z0, double t) {
    return std::fabs(t) < kNear ? std::expm1(t) - (z0 - 1) : 0;
}

}  // namespace

void carry_residual(Op op, const Series& a, const Series& b, Series& z) {
    if (!is_moderate(a.constant()) || !is_moderate(b.constant())) return;
    const double x = to_double(a.constant()), y = to_double(b.constant());
    const double dx = a.residual, dy = b.residual;
    switch (op) {
        case Op::variable: z.residual = dx; return;
        case Op::neg: z.residual = -dx; return;
        case Op::add: return settle(z, x + y, lost_in_sum(x, y, x + y) + dx + dy);
        case Op::sub: return settle(z, x - y, lost_in_sum(x, -y, x - y) + dx - dy);
        case Op::mul: z.residual = std::fma(x, y, -(x * y)) + x * dy + y * dx; return;
        case Op::div: z.residual = (std::fma(-(x / y), y, x) + dx - x / y * dy) / y; return;
        case Op::exp: z.residual = residual_near_one(to_double(z.constant()), x); return;
        case Op::log:
            if (std::fabs(x - 1) < kNear) settle(z, to_double(z.constant()), dx / x);
            return;
        case Op::power:
            if (std::fabs(x - 1) < kNear) {
                z.residual = residual_near_one(to_double(z.constant()), y * std::log1p(x - 1 + dx));
            }
            return;
        default: return;
    }
}

}  // namespace pgfc
