// Wide numbers, kWidth at a time, in the compiler's own vector types.
#pragma once

#include <utility>

#include "../buffer.hpp"

namespace pgfc::PGFC_ISA {

constexpr int kWidth = PGFC_WIDTH;
static_assert(kWidth <= kPadding);

using Vec = double __attribute__((vector_size(kWidth * sizeof(double))));
using Bits = std::uint64_t __attribute__((vector_size(kWidth * sizeof(double))));

inline int smaller(int a, int b) { return a < b ? a : b; }
inline int larger(int a, int b) { return a > b ? a : b; }
inline int round_up(int n, int step) { return (n + step - 1) / step * step; }

inline Vec splat(double x) { return x - Vec{}; }
inline Vec max(Vec a, Vec b) { return a > b ? a : b; }
inline Vec min(Vec a, Vec b) { return a < b ? a : b; }

inline Vec load(const double* from) {
    Vec v;
    std::memcpy(&v, from, sizeof v);
    return v;
}

inline void store(double* to, Vec v) { std::memcpy(to, &v, sizeof v); }

// start, start + 1, ...
inline Vec indices(int start) {
    constexpr double kLanes[] = {0, 1, 2, 3, 4, 5, 6, 7};
    return load(kLanes) + static_cast<double>(start);
}

template <int Mask, std::size_t... Lane>
inline Vec exchanged(Vec v, std::index_sequence<Lane...>) {
#ifdef __clang__
    return __builtin_shufflevector(v, v, (Lane ^ Mask)...);
#else
    return __builtin_shuffle(v, Bits{(Lane ^ Mask)...});
#endif
}

// Lane i takes the value of lane i ^ Mask.
template <int Mask>
inline Vec exchanged(Vec v) {
    return exchanged<Mask>(v, std::make_index_sequence<kWidth>{});
}

template <int Half = kWidth / 2, class Combine>
inline double reduce(Vec v, Combine combine) {
    if constexpr (Half == 0) {
        return v[0];
    } else {
        return reduce<Half / 2>(combine(v, exchanged<Half>(v)), combine);
    }
}

inline double sum_of(Vec v) {
    return reduce(v, [](Vec a, Vec b) { return a + b; });
}

inline double max_of(Vec v) {
    return reduce(v, [](Vec a, Vec b) { return max(a, b); });
}

inline double min_of(Vec v) { return -max_of(-v); }

// Adding 2^52 leaves a small whole number in the low bits of a double.
constexpr double kIntegerShift = 0x1p52;

// 2^k for whole k <= 1023, and zero where that would be subnormal.
inline Vec power_of_two(Vec k) {
    return bit_cast<Vec>(bit_cast<Bits>(max(k + (kIntegerShift + 1023), splat(kIntegerShift)))
                         << 52);
}

// Mantissas may stray a few bits above 2 until they are normalised.
struct Lanes {
    Vec m, e;
};

inline Lanes splat(Wide x) { return {splat(x.m), splat(x.e)}; }
inline Lanes operator*(Lanes a, Lanes b) { return {a.m * b.m, a.e + b.e}; }
inline Lanes operator/(Lanes a, Lanes b) { return {a.m / b.m, a.e - b.e}; }

inline Lanes operator+(Lanes a, Lanes b) {
    const Vec e = max(a.e, b.e);
    return {a.m * power_of_two(a.e - e) + b.m * power_of_two(b.e - e), e};
}

inline Lanes normalised(Lanes x) {
    const Bits bits = bit_cast<Bits>(x.m);
    const Bits biased = (bits & kExponentBits) >> 52 | bit_cast<std::uint64_t>(kIntegerShift);
    const Vec shift = bit_cast<Vec>(biased) - (kIntegerShift + 1023);
    const Vec m = bit_cast<Vec>((bits & ~kExponentBits) | kBitsOfOne);
    return {x.m == 0 ? Vec{} : m, x.m == 0 ? splat(kZeroExponent) : x.e + shift};
}

// Entries i, i + 1, ... of x, with zeros outside it.
inline Lanes load(Span x, int i) {
    if (i >= 0 && i + kWidth <= x.size) return {load(x.m + i), load(x.e + i)};
    if (i <= -kWidth || i >= x.size) return splat(Wide{});
    const Vec index = indices(i);
    const auto inside = min(index, (x.size - 1.0) - index) >= 0;
    return {inside ? load(x.m + i) : Vec{}, inside ? load(x.e + i) : splat(kZeroExponent)};
}

inline void store(Span out, int i, Lanes x) {
    store(out.m + i, x.m);
    store(out.e + i, x.e);
}

template <class Entry>
inline void fill(Span out, Entry entry) {
    for (int i = 0; i < out.size; i += kWidth) store(out, i, normalised(entry(i)));
}

// Plain doubles for a kernel's own use, with the same padding as a Buffer.
class Doubles {
public:
    explicit Doubles(int count) : storage_((count + 1) / 2) {}
    double* data() const { return storage_.m; }
    double& operator[](int i) const { return storage_.m[i]; }

private:
    Buffer storage_;  // its two halves lie in one block
};

}  // namespace pgfc::PGFC_ISA
