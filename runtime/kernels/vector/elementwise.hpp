// The kernels that take time linear in the length.
#pragma once

#include "lanes.hpp"

namespace pgfc::PGFC_ISA {

inline void scale(Span x, Wide c, Span out) {
    fill(out, [=](int i) { return load(x, i) * splat(c); });
}

inline void add_scaled(Span x, Wide c, Span out) {
    x = x.first(out.size);
    fill(out.first(x.size),
         [=](int i) { return Lanes{load(out.m + i), load(out.e + i)} + load(x, i) * splat(c); });
}

inline void multiply(Span x, Span y, Span out) {
    fill(out, [=](int i) { return load(x, i) * load(y, i); });
}

// Past its end a divisor reads as 1, not 0.
inline Lanes load_divisor(Span x, int i) {
    const Lanes lanes = load(x, i);
    return {lanes.m == 0 ? splat(1.0) : lanes.m, lanes.e};
}

inline void divide(Span x, Span y, Span out) {
    fill(out, [=](int i) { return load(x, i) / load_divisor(y, i); });
}

inline void multiply_ratio(Span x, Span y, Span z, Span out) {
    fill(out, [=](int i) { return load(x, i) * (load(y, i) / load_divisor(z, i)); });
}

inline void ramp(Span x, int start, Span out) {
    fill(out, [=](int i) { return load(x, i) * Lanes{indices(start + i), Vec{}}; });
}

// Hands out c r^k, a vector at a time.
class Powers {
public:
    Powers(Wide c, Wide r) : next_(splat(c)), step_(splat(r)) {
        Bits lane{};
        for (int i = 0; i < kWidth; ++i) lane[i] = i;
        for (unsigned bit = 1; bit < kWidth; bit *= 2) {
            const Lanes advanced = next_ * step_;
            next_ = {(lane & bit) != 0 ? advanced.m : next_.m,
                     (lane & bit) != 0 ? advanced.e : next_.e};
            step_ = step_ * step_;
        }
    }

    Lanes next() {
        const Lanes current = next_;
        next_ = next_ * step_;
        if (++count_ % kStepsInRange == 0) next_ = normalised(next_);
        return current;
    }

private:
    static constexpr int kStepsInRange = 64;  // a step multiplies a mantissa by less than 2^8
    Lanes next_, step_;
    int count_ = 0;
};

inline void powers(Wide c, Wide r, Span out) {
    Powers sequence(c, r);
    fill(out, [&](int) { return sequence.next(); });
}

inline void multiply_powers(Span x, Wide c, Wide r, Span out) {
    Powers sequence(c, r);
    fill(out, [&](int i) { return load(x, i) * sequence.next(); });
}

inline void reverse(Span x, Span out) {
    for (int i = 0; i < out.size; i += kWidth) {
        const Lanes lanes = load(x, out.size - kWidth - i);
        store(out, i, {exchanged<kWidth - 1>(lanes.m), exchanged<kWidth - 1>(lanes.e)});
    }
}

inline Wide dot(Span x, Span y) {
    const int size = smaller(x.size, y.size);
    x = x.first(size);  // the rest may not be written yet
    y = y.first(size);
    Vec largest = splat(kZeroExponent), sum{};
    for (int i = 0; i < size; i += kWidth) largest = max(largest, load(x, i).e + load(y, i).e);
    const double e = max_of(largest);
    for (int i = 0; i < size; i += kWidth) {
        const Lanes term = load(x, i) * load(y, i);
        sum += term.m * power_of_two(term.e - e);
    }
    const Wide total = wide(sum_of(sum));
    return pgfc::normalised(total.m, total.e + e);
}

}  // namespace pgfc::PGFC_ISA
