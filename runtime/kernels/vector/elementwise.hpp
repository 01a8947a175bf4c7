// The kernels that take time linear in the length.
#pragma once

#include "vector/lanes.hpp"

namespace pgfc::PGFC_ISA {

inline void scale(Span x, Wide c, Span out) {
    fill(out, [=](int i) { return load(x, i) * splat(c); });
}

inline void add_scaled(Span x, Wide c, Span out) {
    fill(out.first(x.size), [=](int i) { return load(out, i) + load(x, i) * splat(c); });
}

inline void add_combination(const Buffer* rows, Span weights, Span out) {
    fill(out, [=](int k) {
        Lanes sums[] = {load(out, k), splat(Wide{})};  // two, so that one need not wait
        int i = 0;
        for (; i + 2 <= weights.size; i += 2) {
            sums[0] = sums[0] + load(rows[i], k - i) * splat(weights[i]);
            sums[1] = sums[1] + load(rows[i + 1], k - i - 1) * splat(weights[i + 1]);
        }
        if (i < weights.size) sums[0] = sums[0] + load(rows[i], k - i) * splat(weights[i]);
        return raised(sums[0] + sums[1]);
    });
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

template <class Term>
inline Wide sum_of_terms(int count, Term term) {
    Lanes sum = term(0);
    for (int i = kWidth; i < count; i += kWidth) sum = sum + term(i);
    const double e = max_of(sum.e);
    return pgfc::normalised(sum_of(sum.m * power_of_two(sum.e - e)) * 0x1p64, e - 64);
}

inline Wide dot(Span x, Span y) {
    const int size = smaller(x.size, y.size);
    x.size = y.size = size;  // the rest may not be written yet
    return sum_of_terms(size, [=](int i) { return load(x, i) * load(y, i); });
}

inline Wide norm(Span x, Wide c, Wide r) {
    Powers sequence(c, r);
    return sum_of_terms(x.size, [&](int i) {
        const Lanes entry = load(x, i);
        return Lanes{max(entry.m, -entry.m), entry.e} * sequence.next();
    });
}

inline Wide ramped_dot(Span x, Span y) {
    const int size = smaller(x.size, y.size);
    x = x.first(size).from(1);
    y = y.first(size).from(1);
    return sum_of_terms(
        x.size, [=](int i) { return load(x, i) * load(y, i) * Lanes{indices(i + 1), Vec{}}; });
}

}  // namespace pgfc::PGFC_ISA
