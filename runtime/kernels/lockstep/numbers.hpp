// A number in each lane: two doubles as in series/residual.hpp, and a bound on their absolute
// error. Where this arithmetic cannot vouch for a lane, its error is NaN, and so is all that
// follows from it.
#pragma once

#include "lockstep/machine.hpp"
#include "number/vigil.hpp"
#include "vector/lanes.hpp"

namespace pgfc::PGFC_ISA {

using lockstep::LaneSet;
using Truths = decltype(Vec{} < Vec{});

// Well above where a residual or an error would underflow.
constexpr double kSmallest = 0x1p-850;

inline Vec abs(Vec x) { return bit_cast<Vec>(bit_cast<Bits>(x) << 1 >> 1); }
inline Vec sign_of(Vec x) { return x < 0 ? splat(-1) : splat(1); }
inline Vec nan_unless(Truths holds, Vec x) { return holds ? x : splat(NAN); }
inline bool has(LaneSet lanes, int lane) { return lanes >> lane & 1; }

template <class Entry, int... Lane>
Vec by_lane(Entry entry, std::integer_sequence<int, Lane...>) {
    return Vec{entry(Lane)...};
}

// Built in registers: a vector that is stored a lane at a time is slow to load.
template <class Entry>
Vec by_lane(Entry entry) {
    return by_lane(entry, std::make_integer_sequence<int, kWidth>{});
}

inline Truths truths_of(LaneSet lanes) {
    constexpr std::uint64_t kBits[] = {1, 2, 4, 8, 16, 32, 64, 128};
    Bits bits;
    std::memcpy(&bits, kBits, sizeof bits);
    return (bits & std::uint64_t{lanes}) != 0;
}

inline LaneSet lanes_of(Truths truths) {
#if defined(__AVX512F__)
    return _mm512_movepi64_mask(bit_cast<__m512i>(truths));
#elif defined(__AVX2__)
    return static_cast<LaneSet>(_mm256_movemask_pd(bit_cast<__m256d>(truths)));
#else
    unsigned lanes = 0;
    for (int lane = 0; lane < kWidth; ++lane) lanes |= unsigned(truths[lane] & 1) << lane;
    return static_cast<LaneSet>(lanes);
#endif
}

// a b + c, rounded once where the processor can.
inline Vec fused(Vec a, Vec b, Vec c) {
#if defined(__AVX512F__)
    return _mm512_fmadd_pd(a, b, c);
#elif defined(__AVX2__)
    return _mm256_fmadd_pd(a, b, c);
#else
    return a * b + c;
#endif
}

// What rounding took from the product z of a and b.
inline Vec lost_from_product(Vec a, Vec b, Vec z) {
#ifdef __AVX2__
    return fused(a, b, -z);
#else
    const auto high = [](Vec v) {
        const Vec spread = v * (0x1p27 + 1);
        return spread - (spread - v);
    };
    const Vec a1 = high(a), a2 = a - a1, b1 = high(b), b2 = b - b1;
    return ((a1 * b1 - z) + (a1 * b2 + a2 * b1)) + a2 * b2;
#endif
}

struct Number {
    Vec value, residual, error;
};

inline Number exact(Vec x) { return {x, Vec{}, Vec{}}; }

// For a number whose residual is not used.
inline Vec bare_error(const Number& x) { return x.error + abs(x.residual); }

// At least 1 / |x| and at most an eighth more, without a division. Huge for 0.
inline Vec rough_inverse(Vec x) { return bit_cast<Vec>(2 * kBitsOfOne - bit_cast<Bits>(abs(x))); }

inline Vec relative_error(const Number& x) { return bare_error(x) * rough_inverse(x.value); }

inline Number blended(Truths second, const Number& a, const Number& b) {
    return {second ? b.value : a.value, second ? b.residual : a.residual,
            second ? b.error : a.error};
}

// A number from outside this arithmetic, which may be out of its range.
inline Number checked(Vec value, Vec error) {
    const Vec size = abs(value);
    return {value, Vec{}, nan_unless((size >= kSmallest) | (size == 0), error + 0 * size)};
}

inline Truths is_natural(const Number& x, double highest) {
    const Vec nearest = (x.value + kIntegerShift) - kIntegerShift;
    return (x.value >= 0) & (x.value <= highest) & (x.value == nearest) & (bare_error(x) == 0);
}

// Of a natural number below 2^52.
inline Truths has_bit(Vec n, int bit) {
    return (bit_cast<Bits>(n + kIntegerShift) & static_cast<std::uint64_t>(bit)) != 0;
}

inline Number exact_sum(Vec x, Vec y, Vec error) {
    const Vec sum = x + y, y_part = sum - x;
    return {sum, (x - (sum - y_part)) + (y - y_part), error};
}

// For a product or a quotient, which must not underflow.
inline Number settled(Vec value, Vec residual, Vec error, Truths is_zero) {
    const Vec sum = value + residual, rest = residual - (sum - value);
    return {sum, rest, nan_unless((abs(sum) >= kSmallest) | is_zero, error)};
}

inline Number operator-(const Number& x) { return {-x.value, -x.residual, x.error}; }

inline Number operator+(const Number& x, const Number& y) {
    const Number sum = exact_sum(x.value, y.value, Vec{});
    const Vec fresh = 2 * kEpsilon * (abs(x.residual) + abs(y.residual) + abs(sum.residual));
    return exact_sum(sum.value, sum.residual + x.residual + y.residual, x.error + y.error + fresh);
}

inline Number operator-(const Number& x, const Number& y) { return x + -y; }

inline Number operator*(const Number& x, const Number& y) {
    const Vec z = x.value * y.value, lost = lost_from_product(x.value, y.value, z);
    const Vec first = x.value * y.residual, second = y.value * x.residual;
    const Vec inherited = fused(abs(x.value) + x.error, y.error, abs(y.value) * x.error);
    const Vec error = fused(splat(4 * kEpsilon), abs(first) + abs(second) + abs(lost), inherited);
    return settled(z, lost + (first + second), error, (x.value == 0) | (y.value == 0));
}

inline Number operator/(const Number& x, const Number& y) {
    const Vec inverse = 1 / y.value, z = x.value * inverse, back = z * y.value;
    const Vec lost = (x.value - back) - lost_from_product(z, y.value, back), other = z * y.residual;
    const Vec fresh = 8 * kEpsilon * (abs(lost) + abs(x.residual) + abs(other));
    const Vec error = (x.error + abs(z) * y.error + fresh) * abs(inverse);
    return settled(z, (lost + x.residual - other) * inverse,
                   nan_unless(y.error < 0x1p-20 * abs(y.value), error), x.value == 0);
}

inline constexpr auto kInverseFactorials = [] {
    std::array<double, 14> table{1};
    double factorial = 1;
    for (std::size_t n = 1; n < table.size(); ++n) table[n] = 1 / (factorial *= n);
    return table;
}();

inline Number exp(const Number& x) {
    constexpr double kRounder = 0x1.8p52, kLog2High = 0x1.62e42fee00000p-1;
    constexpr double kLog2Low = 0x1.a39ef35793c76p-33;
    const Truths is_fit = (abs(x.value) < 580) & (x.error < 0x1p-20);
    const Vec point = is_fit ? x.value : Vec{};
    const Vec k = (point * 0x1.71547652b82fep0 + kRounder) - kRounder;
    const Vec r = (point - k * kLog2High) + (x.residual - k * kLog2Low);
    Vec sum = splat(kInverseFactorials[13]);
#pragma GCC unroll 11
    for (int n = 12; n >= 2; --n) sum = fused(sum, r, splat(kInverseFactorials[n]));
    const Vec beyond_one = fused(sum * r, r, r), scale = power_of_two(k), z = 1 + beyond_one;
    const Vec error = z * scale * (x.error + 3 * kEpsilon * abs(beyond_one) + 0x1p-80 * abs(k));
    return {z * scale, (beyond_one - (z - 1)) * scale, nan_unless(is_fit, error)};
}

inline Number log(const Number& x, LaneSet lanes) {
    const Truths is_fit = x.error < 0x1p-20 * x.value;
    Vec z{};
    for (int lane = 0; lane < kWidth; ++lane) {
        if (has(lanes, lane) && is_fit[lane]) z[lane] = std::log(x.value[lane]);
    }
    const Vec correction = x.residual / x.value;
    const Vec error = x.error / x.value + 2 * kEpsilon * (abs(z) + abs(correction));
    return exact_sum(z, correction, nan_unless(is_fit, error));
}

inline Number expit(const Number& x) {
    const Number one = exact(splat(1));
    return one / (one + exp(-x));
}

// Small natural powers take products, so that x may be zero or negative.
inline Number power(const Number& x, const Number& r, LaneSet lanes) {
    const Truths is_whole = is_natural(r, 1024);
    const Vec n = is_whole & truths_of(lanes) ? r.value : Vec{};
    const int highest = static_cast<int>(max_of(n));
    Number z{splat(1), Vec{}, 0 * x.error}, square = x;
    for (int bit = 1; bit <= highest; bit *= 2) {
        z = blended(has_bit(n, bit), z, z * square);
        if (2 * bit <= highest) square = square * square;
    }
    const LaneSet others = lanes & ~lanes_of(is_whole);
    return others ? blended(is_whole, exp(r * log(x, others)), z) : z;
}

// Of lanes that each hold a natural number within the table.
inline Vec factorials_of(Vec n) {
    return by_lane([&](int lane) { return lockstep::kFactorials[static_cast<int>(n[lane])]; });
}

inline Number factorial(const Number& n) {
    const Truths is_fit = is_natural(n, lockstep::kFactorials.size() - 1);
    const Vec z = factorials_of(is_fit ? n.value : Vec{});
    return {z, Vec{}, nan_unless(is_fit, n.value > 22 ? 2 * kEpsilon * z : Vec{})};
}

inline Number function_of(int function, const Number& x, LaneSet lanes) {
    Vec value{}, error{};
    for (int lane = 0; lane < kWidth; ++lane) {
        if (!has(lanes, lane)) continue;
        const auto z = lockstep::function_at(function, {x.value[lane], bare_error(x)[lane]});
        value[lane] = z.value;
        error[lane] = z.error;
    }
    return checked(value, error);
}

}  // namespace pgfc::PGFC_ISA
