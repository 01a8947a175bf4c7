// One number of the logarithmic number system: m * 2^e, with 1 <= |m| < 2 and e a whole number.
// The exponent is held in a double, because every vector unit can take maxima of doubles.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>

namespace pgfc {

// Zero's exponent is so low that zero needs no branch in sums or products.
constexpr double kZeroExponent = -0x1p62;
// Only a scalar may be infinite, as log(0) is. The arithmetic below is for finite numbers.
constexpr double kInfiniteExponent = 0x1p62;
// Sums of a few exponents below this size are exact.
constexpr double kLargestExponent = 0x1p50;

struct Wide {
    double m = 0;
    double e = kZeroExponent;
};

constexpr Wide kOne{1, 0};
constexpr long double kLn2 = 0.693147180559945309417232121458176568L;
constexpr std::uint64_t kExponentBits = 0x7ffULL << 52;
constexpr std::uint64_t kBitsOfOne = 0x3ffULL << 52;

template <class To, class From>
inline To bit_cast(From from) {
    static_assert(sizeof(To) == sizeof(From));
    To to;
    std::memcpy(&to, &from, sizeof to);
    return to;
}

// m * 2^e, for any m that is zero or a normal double.
inline Wide normalised(double m, double e) {
    if (m == 0) return {};
    const auto bits = bit_cast<std::uint64_t>(m);
    const int shift = static_cast<int>((bits & kExponentBits) >> 52) - 1023;
    return {bit_cast<double>((bits & ~kExponentBits) | kBitsOfOne), e + shift};
}

// 2^k for whole k <= 1023, and zero where that would be subnormal.
inline double power_of_two(double k) {
    const auto biased = static_cast<std::int64_t>(k > -1023 ? k : -1023) + 1023;
    return bit_cast<double>(biased << 52);
}

inline Wide wide(double x) {
    if (std::fabs(x) < 0x1p-1022) return normalised(x * 0x1p64, -64);
    return std::isfinite(x) ? normalised(x, 0) : Wide{x, kInfiniteExponent};
}

inline bool is_zero(Wide x) { return x.m == 0; }
inline Wide size_of(Wide x) { return {std::fabs(x.m), x.e}; }
inline bool is_infinite(Wide x) { return x.e == kInfiniteExponent; }

// Whether to_double keeps every digit.
inline bool fits_double(Wide x) {
    if (std::fabs(x.e) <= 1022 || x.e == 1023 || is_zero(x) || is_infinite(x)) return true;
    const int e = std::fabs(x.e) < 1100 ? static_cast<int>(x.e) : 1100;
    return e < 0 && std::ldexp(std::ldexp(x.m, e), -e) == x.m;
}

// Rounds to zero or infinity outside a double's range.
inline double to_double(Wide x) {
    if (std::fabs(x.e) <= 1022) return x.m * power_of_two(x.e);
    return std::ldexp(x.m, x.e < -1100 ? -1100 : x.e > 1100 ? 1100 : static_cast<int>(x.e));
}

inline Wide operator-(Wide x) { return is_zero(x) ? x : Wide{-x.m, x.e}; }
inline Wide operator*(Wide x, Wide y) { return normalised(x.m * y.m, x.e + y.e); }
inline Wide operator/(Wide x, Wide y) { return normalised(x.m / y.m, x.e - y.e); }
inline bool operator==(Wide x, Wide y) { return x.m == y.m && x.e == y.e; }

inline Wide operator+(Wide x, Wide y) {
    const double e = x.e > y.e ? x.e : y.e;
    return normalised(x.m * power_of_two(x.e - e) + y.m * power_of_two(y.e - e), e);
}

inline Wide operator-(Wide x, Wide y) { return x + Wide{-y.m, y.e}; }

// Below this size f(x) = x to every digit, for f that starts as x + O(x^2).
inline bool is_tiny(Wide x) { return x.e < -100; }
inline bool is_huge(Wide x) { return x.e > 1000; }

// Elementary functions over the whole range. The caller of pow checks its domain.
Wide exp(Wide x);
Wide exp2(long double x);
Wide expm1(Wide x);
Wide log(Wide x);
Wide log1p(Wide x);
Wide pow(Wide x, Wide r);
Wide gammaln(Wide x);
Wide digamma(Wide x);

inline bool is_whole(Wide x) {
    if (x.e < 0 || x.e >= 52) return is_zero(x) || x.e >= 52;
    return bit_cast<std::uint64_t>(x.m) << (12 + static_cast<int>(x.e)) == 0;
}

[[noreturn]] void fail_beyond_range();

}  // namespace pgfc
