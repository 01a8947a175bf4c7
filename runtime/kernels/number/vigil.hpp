// What the kernels notice of lost digits, and the noise that a trial run adds to their rounding.
// audit/audit.hpp says how both are used.
#pragma once

#include "number/buffer.hpp"

namespace pgfc {

constexpr double kEpsilon = 0x1p-53;

// A trial's noise is this many times the rounding error that it stands for.
constexpr double kNoiseGain = 256;

struct Vigil {
    unsigned alarms;      // how often terms of both signs have met, where no estimate follows them
    bool is_lost;         // a number with no digit left went into a nonlinear function
    bool has_residue;     // a sum has cancelled to about the rounding of its inputs
    bool is_sweeping;     // the reverse sweep has begun
    std::uint64_t noise;  // the state of the generator; 0 outside a trial
};

#if defined(__GLIBC__) && defined(__x86_64__)
[[gnu::tls_model("initial-exec")]]
#endif
inline thread_local Vigil vigil;

inline void suspect() { ++vigil.alarms; }
inline bool is_trial() { return vigil.noise != 0; }

// Of either sign, and from 1/2 to 3/2 in size, so that a lone rounding never goes unseen.
inline double draw_noise() {
    std::uint64_t& x = vigil.noise;
    x ^= x << 13;
    x ^= x >> 7;
    x ^= x << 17;
    const double uniform = static_cast<std::int64_t>(x) * 0x1p-63;
    return uniform + std::copysign(0.5, uniform);
}

// In a trial these are x with noise for this relative error. Otherwise they leave it alone.
inline Wide stirred(Wide x, double error = kEpsilon) {
    return is_trial() ? normalised(x.m * (1 + kNoiseGain * error * draw_noise()), x.e) : x;
}

inline void stir(Span x, double error = kEpsilon) {
    if (!is_trial()) return;
    for (int k = 0; k < x.size; ++k) x.set(k, stirred(x[k], error));
}

// The signs that some numbers have, as a set.
enum Signs : std::uint8_t { kNoSign, kPositive, kNegative, kMixed };

inline Signs operator|(Signs a, Signs b) { return Signs(unsigned{a} | unsigned{b}); }
inline Signs operator-(Signs a) { return Signs((a >> 1 | a << 1) & kMixed); }

inline Signs operator*(Signs a, Signs b) {
    return (a & kPositive ? b : kNoSign) | (a & kNegative ? -b : kNoSign);
}

inline Signs sign_of(Wide x) { return Signs((x.m > 0) | (x.m < 0) << 1); }

inline Signs signs_of(Span x) {
    std::uint64_t positive = 0, negative = 0;
    for (int k = 0; k < x.size; ++k) {
        const auto bits = bit_cast<std::uint64_t>(x.m[k]), is_not_zero = bits << 2;
        positive |= is_not_zero & ~bits;
        negative |= is_not_zero & bits;
    }
    return Signs(positive >> 63 | negative >> 63 << 1);
}

}  // namespace pgfc
