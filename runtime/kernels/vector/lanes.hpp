// Wide numbers, kWidth at a time, in the compiler's own vector types.
#pragma once

#include <utility>

#include "number/buffer.hpp"

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace pgfc::PGFC_ISA {

constexpr int kWidth = PGFC_WIDTH;

using Vec = double __attribute__((vector_size(kWidth * sizeof(double))));
using Bits = std::uint64_t __attribute__((vector_size(kWidth * sizeof(double))));

inline int smaller(int a, int b) { return a < b ? a : b; }
inline int larger(int a, int b) { return a > b ? a : b; }
inline int round_up(int n, int step) { return (n + step - 1) / step * step; }

inline Vec splat(double x) { return x - Vec{}; }

// Beside a constant, compilers turn the last pair into a comparison and a blend.
#if defined(__AVX512F__)
inline Vec max(Vec a, Vec b) { return _mm512_maskz_max_pd(0xff, a, b); }
inline Vec min(Vec a, Vec b) { return _mm512_maskz_min_pd(0xff, a, b); }
#elif defined(__AVX2__)
inline Vec max(Vec a, Vec b) { return _mm256_max_pd(a, b); }
inline Vec min(Vec a, Vec b) { return _mm256_min_pd(a, b); }
#else
inline Vec max(Vec a, Vec b) { return a > b ? a : b; }
inline Vec min(Vec a, Vec b) { return a < b ? a : b; }
#endif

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

// Cancellation can leave a long sum subnormal, which normalised() does not take.
inline Lanes raised(Lanes sum) { return {sum.m * 0x1p64, sum.e - 64}; }

#ifdef __AVX512F__
// Masks take the place of branches, which short arrays of varying lengths mispredict.
inline __mmask8 lanes_inside(Span x, int i) {
    const auto lane = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
    return _mm256_cmplt_epu32_mask(_mm256_add_epi32(_mm256_set1_epi32(i), lane),
                                   _mm256_set1_epi32(x.size));
}
#endif

// Entries i, i + 1, ... of x, with zeros outside it.
inline Lanes load(Span x, int i) {
#ifdef __AVX512F__
    const __mmask8 inside = lanes_inside(x, i);
    return {_mm512_maskz_loadu_pd(inside, x.m + i),
            _mm512_mask_loadu_pd(splat(kZeroExponent), inside, x.e + i)};
#else
    if (i >= 0 && i + kWidth <= x.size) return {load(x.m + i), load(x.e + i)};
#ifdef __AVX2__
    const Vec index = indices(i);
    const auto inside = min(index, (x.size - 1.0) - index) >= 0;
    const Vec e = _mm256_maskload_pd(x.e + i, bit_cast<__m256i>(inside));
    return {_mm256_maskload_pd(x.m + i, bit_cast<__m256i>(inside)),
            inside ? e : splat(kZeroExponent)};
#else
    const Wide low = i < 0 ? Wide{} : x.at(i), high = i < -1 ? Wide{} : x.at(i + 1);
    return {Vec{low.m, high.m}, Vec{low.e, high.e}};
#endif
#endif
}

// The lanes that fall within out.
inline void store(Span out, int i, Lanes x) {
#ifdef __AVX512F__
    _mm512_mask_storeu_pd(out.m + i, lanes_inside(out, i), x.m);
    _mm512_mask_storeu_pd(out.e + i, lanes_inside(out, i), x.e);
#else
    if (i + kWidth <= out.size) {
        store(out.m + i, x.m);
        store(out.e + i, x.e);
        return;
    }
#pragma GCC unroll 4
    for (int lane = 0; lane < kWidth - 1; ++lane) {
        if (i + lane < out.size) out.set(i + lane, {x.m[lane], x.e[lane]});
    }
#endif
}

template <class Entry>
inline void fill(Span out, Entry entry) {
    for (int i = 0; i < out.size; i += kWidth) store(out, i, normalised(entry(i)));
}

inline Span without_trailing_zeros(Span x) {
    while (x.size > 0 && x.m[x.size - 1] == 0) --x.size;
    return x;
}

// Plain doubles for a kernel's own use, with room for a vector past the end.
class Doubles {
public:
    explicit Doubles(int count) : storage_(count / 2 + 2 * kWidth) {}
    double* data() const { return storage_.m; }
    double& operator[](int i) const { return storage_.m[i]; }

private:
    Buffer storage_;  // its two halves lie in one block
};

}  // namespace pgfc::PGFC_ISA
