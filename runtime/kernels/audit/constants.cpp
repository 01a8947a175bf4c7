#include "audit/constants.hpp"

#include "series/functions.hpp"
#include "vector/kernels.hpp"

namespace pgfc {
namespace {

// Beyond a double's range, exp and pow go by way of a logarithm in a long double.
constexpr double kLongEpsilon = std::numeric_limits<long double>::epsilon();

Wide unit_of(Wide x) { return is_zero(x) ? kOne : size_of(x); }

// As Doubt::head. An error stays one, however small.
double relative(Wide error, Wide to) {
    return is_zero(error) ? 0 : std::clamp(to_double(error / unit_of(to)), 1e-300, 1e300);
}

Wide absolute_error(const Value& x) { return wide(bare_error(x)) * unit_of(x.series.constant()); }

void keep_constant(Value& z, double inherited, double fresh) {
    z.doubt.head = std::min(inherited + fresh, 1e300);
    if (is_trial()) stir_constant(z, fresh);
}

// exp(t) for a small t, whose distance from 1 keeps its digits.
void set_near_one(Value& z, double t, double error_of_t) {
    set_constant(z, exact_sum(1, std::expm1(t)), error_of_t, 2 * kEpsilon * std::fabs(t));
}

void estimate_exp(const Value& x, Value& z) {
    const Wide constant = x.series.constant();
    const double t = to_double(constant), error = to_double(absolute_error(x));
    if (is_near_zero(t) && is_moderate(constant)) return set_near_one(z, t, error);
    keep_constant(z, error, kEpsilon + kLongEpsilon * std::fabs(t));
}

void estimate_log(const Value& x, Value& z) {
    double error = bare_error(x);
    if (const Pair a = pair_of(x); is_moderate(x.series.constant()) && is_near_zero(a.value - 1)) {
        z.series.coefficients.set(0, wide(std::log1p(a.value - 1 + a.residual)));
        error = x.doubt.head;
    }
    const Wide result = z.series.constant();
    z.doubt.is_logarithm = true;
    z.doubt.is_shared &= result.e > -4;
    keep_constant(z, relative(wide(error), result), is_zero(result) ? 0 : 2 * kEpsilon);
}

// By how much the function moves over a step that is well above its own rounding.
Wide spread_of(const Function& function, const Value& x, Wide result) {
    const Wide error = absolute_error(x), point = x.series.constant();
    if (is_zero(error)) return {};
    const Wide step = wide(16) * (error + wide(kEpsilon) * size_of(point));
    const Wide moved = function.value(point + step);
    if (std::isfinite(moved.m)) return size_of(moved - result) * error / step;
    vigil.is_lost = true;
    return {};
}

}  // namespace

void stir_constant(Value& z, double error) {
    const Wide constant = z.series.constant();
    if (error == 0 && z.residual == 0) return;
    // Noise too small to show would hide a term that a sum has absorbed, and a later one needs.
    // It has to outlast the rounding of a residual that makes up for the noise in `shown`.
    const double least = is_moderate(constant) ? 0x1p-100 : kEpsilon;
    const double noise = kNoiseGain * (error == 0 ? 0 : std::max(error, least)) * draw_noise();
    if (!is_moderate(constant)) return z.series.coefficients.set(0, constant * wide(1 + noise));
    const Pair pair = pair_of(z) + Pair{noise * to_double(unit_of(constant)), 0};
    const double shown = pair.value * (1 + kNoiseGain * kEpsilon * draw_noise());
    z.series.coefficients.set(0, wide(shown));
    z.residual = (pair.value - shown) + pair.residual;
}

void note_vague(const Value& x, bool only_relative) {
    if (only_relative || absolute_error(x).e > -20) vigil.is_lost = true;
}

void estimate_wide_sum(const Value& x, const Value& y, Value& z) {
    const Wide a = x.series.constant(), b = y.series.constant(), sum = z.series.constant();
    const double smaller = relative(size_of(a.e < b.e ? a : b), sum);
    z.doubt.is_shared &= std::max(a.e, b.e) - sum.e < 4;
    keep_constant(z, relative(absolute_error(x) + absolute_error(y), sum),
                  is_zero(sum) ? 0 : std::min(kEpsilon, smaller));
}

// The result is a product or a quotient.
void estimate_wide_product(const Value& x, const Value& y, Value& z) {
    if (!is_zero(z.series.constant()))
        return keep_constant(z, bare_error(x) + bare_error(y), kEpsilon);
    if (!is_false_zero(x) && !is_false_zero(y)) return;
    // Either of y and its reciprocal may scale the error.
    const Wide a = x.series.constant(), b = y.series.constant();
    const Wide factor = is_zero(b) ? absolute_error(y) : Wide{2, std::fabs(b.e)};
    keep_constant(z, relative((size_of(a) + absolute_error(x)) * factor, {}), 0);
}

void estimate_power(const Value& x, const Value& r, Value& z) {
    const Wide base = x.series.constant(), result = z.series.constant();
    if (is_zero(base) || is_zero(result)) return;
    const double exponent = to_double(r.series.constant()), size = std::fabs(exponent);
    if (exponent == 2 && r.doubt.head == 0 && r.residual == 0)
        return estimate_product(x, x, false, z);
    const Pair a = pair_of(x);
    if (is_moderate(base) && is_near_zero(a.value - 1)) {
        const double t = exponent * std::log1p(a.value - 1 + a.residual);
        if (is_near_zero(t)) {
            const Wide exact = wide(std::exp(t));
            kernels->scale(z.series.coefficients, exact / result, z.series.coefficients);
            return set_near_one(z, t, size * x.doubt.head + bare_error(r) * std::fabs(t));
        }
    }
    const Wide logarithm = bare_error(r) == 0 ? Wide{} : log(size_of(base));
    const double inherited =
        size * x.doubt.head +
        r.doubt.head * to_double(unit_of(r.series.constant()) * size_of(logarithm));
    // Every coefficient has the factor that the residuals make in the constant term.
    const double of_base = a.residual == 0 ? 0 : exponent * std::log1p(a.residual / a.value);
    const double of_exponent = r.residual * to_double(logarithm);
    const double shift = std::fabs(of_base) + std::fabs(of_exponent);
    const bool is_corrected = shift > 16 * kEpsilon;
    const double common =
        kLongEpsilon * (std::fabs(result.e) + 1) + (is_corrected ? 2 * kEpsilon : 1) * shift;
    if (is_corrected || is_trial()) {
        const Wide factor = is_corrected ? exp(wide(of_base + of_exponent)) : kOne;
        kernels->scale(z.series.coefficients, stirred(factor, common), z.series.coefficients);
    }
    // A power and its slope are rounded apart, which terms of a gradient that cancel would magnify.
    if (vigil.is_sweeping && common > 128 * kEpsilon) suspect();
    keep_constant(z, inherited + common, kEpsilon * std::min(size + 1, 8.0));
}

void estimate_function(int function, const Value& x, Value& z) {
    const Wide result = z.series.constant();
    if (is_infinite(result)) {
        if (bare_error(x) != 0) vigil.is_lost = true;
        return;
    }
    if (function == kExp) return estimate_exp(x, z);
    if (function == kLog) return estimate_log(x, z);
    const Wide point = x.series.constant();
    if (function == kExpit && point.m > 0 && point.e > 1 && point.e < 8) {
        const double complement = to_double(functions[kExpit].value(-point));
        return set_constant(z, exact_sum(1, -complement), complement * to_double(absolute_error(x)),
                            complement * 4 * kEpsilon);
    }
    const Wide spread = function == kLog1p ? absolute_error(x) / (kOne + point)
                                           : spread_of(functions[function], x, result);
    double own = 2 * kEpsilon + kLongEpsilon * std::fabs(result.e);
    // It is found as a root, which is double at -1.
    if (function == kLambertw) own += 4 * kLongEpsilon / (1 + kEpsilon + to_double(result));
    keep_constant(z, relative(spread, result), is_zero(result) ? 0 : own);
}

}  // namespace pgfc
