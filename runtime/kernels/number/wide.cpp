#include "number/wide.hpp"

#include "number/fault.hpp"

namespace pgfc {
namespace {

constexpr double kPi = 3.14159265358979323846;

long double log2_of_magnitude(Wide x) {
    return x.e + std::log2(static_cast<long double>(std::fabs(x.m)));
}

}  // namespace

Wide exp2(long double x) {
    if (!(std::fabs(x) < kLargestExponent)) fail_beyond_range();
    const long double whole = std::floor(x);
    return normalised(static_cast<double>(std::exp2(x - whole)), static_cast<double>(whole));
}

void fail_beyond_range() {
    fail(Cause::range,
         "a number is beyond 10^(+-3e14), the range of the logarithmic number system");
}

Wide exp(Wide x) {
    const double value = to_double(x);
    return std::fabs(value) < 700 ? wide(std::exp(value)) : exp2(value / kLn2);
}

Wide expm1(Wide x) {
    if (is_tiny(x)) return x;
    return to_double(x) > 700 ? exp(x) : wide(std::expm1(to_double(x)));
}

Wide log(Wide x) {
    if (x.m < 0) fail(Cause::domain, "log of a negative number");
    if (fits_double(x)) return wide(std::log(to_double(x)));
    return wide(static_cast<double>(log2_of_magnitude(x) * kLn2));
}

Wide log1p(Wide x) {
    if (is_tiny(x)) return x;
    return is_huge(x) || to_double(x) < -1 ? log(x) : wide(std::log1p(to_double(x)));
}

Wide pow(Wide x, Wide r) {
    if (is_zero(r)) return kOne;
    if (is_zero(x) || r == kOne) return x;
    const double exponent = to_double(r);
    if (exponent == 2) return x * x;
    if (fits_double(x)) {
        const double result = std::pow(to_double(x), exponent);
        if (std::isnormal(result)) return wide(result);
    }
    const Wide magnitude = exp2(exponent * log2_of_magnitude(x));
    return x.m < 0 && std::fmod(exponent, 2) != 0 ? -magnitude : magnitude;
}

Wide gammaln(Wide x) {
    if (is_tiny(x)) return -log(Wide{std::fabs(x.m), x.e});
    if (is_huge(x) && x.m > 0) return x * (log(x) - kOne);
    return wide(std::lgamma(to_double(x)));
}

Wide digamma(Wide x) {
    if (x.m <= 0 && is_whole(x)) fail(Cause::domain, "gammaln has no derivative at its poles");
    if (is_tiny(x)) return -(kOne / x);
    if (is_huge(x)) return log(x);
    double z = to_double(x);
    if (z < 0) return digamma(kOne - x) - wide(kPi / std::tan(kPi * (z - std::round(z))));
    double sum = 0;
    for (; z < 16; ++z) sum -= 1 / z;
    // The asymptotic series, whose coefficients are B(2k) / 2k.
    double tail = 0;
    for (double c : {-691.0 / 32760, 1.0 / 132, -1.0 / 240, 1.0 / 252, -1.0 / 120, 1.0 / 12}) {
        tail = (tail + c) / (z * z);
    }
    return wide(sum + std::log(z) - 0.5 / z - tail);
}

}  // namespace pgfc
