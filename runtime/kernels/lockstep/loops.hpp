// Loops over the coefficients of series that have a replicate in each lane.
//
// A lane's sums run in the same order whatever the sizes, which other lanes may have set. Each
// result has `dust` added, which is zero except in a run that shows whether underflow matters.
#pragma once

#include <algorithm>

#include "lockstep/numbers.hpp"

namespace pgfc::PGFC_ISA {

// Coefficients, or an adjoint's entries. Those past the end are zero.
struct Terms {
    Vec* at;
    int size;

    Vec& operator[](int i) const { return at[i]; }
    Vec or_zero(int i) const { return unsigned(i) < unsigned(size) ? at[i] : Vec{}; }
    Terms first(int count) const { return {at, smaller(size, count)}; }
    Terms from(int start) const { return {at + smaller(start, size), larger(size - start, 0)}; }
};

inline constexpr auto kInverses = [] {
    std::array<double, lockstep::kHighestOrder + 2> table{};
    for (std::size_t n = 1; n < table.size(); ++n) table[n] = 1.0 / n;
    return table;
}();

class Loops {
public:
    // Series that last are packed together, and never released.
    Loops(lockstep::Arena& arena, double dust, bool do_last)
        : arena_(arena), dust_(splat(dust)), do_last_(do_last) {}

    Loops for_scratch() const { return {arena_, dust_[0], false}; }

    Vec dust() const { return dust_; }
    Vec times(Vec a, Vec b) const { return fused(a, b, dust_); }

    template <class Entry>
    Entry* take(std::size_t count) const {
        constexpr std::size_t kAlignment = sizeof(Vec);
        const std::size_t bytes =
            (count * sizeof(Entry) + kAlignment - 1) / kAlignment * kAlignment;
        return static_cast<Entry*>(arena_.take(bytes));
    }

    Terms room(int size) const {
        constexpr std::size_t kBlock = (lockstep::kHighestOrder + 1) * sizeof(Vec);
        return {do_last_ ? take<Vec>(size) : static_cast<Vec*>(arena_.borrow(kBlock)), size};
    }

    void release(Terms x) const {
        if (!do_last_) arena_.give_back(x.at);
    }

    template <class Entry>
    Terms filled(int size, Entry entry) const {
        const Terms out = room(size);
        for (int k = 0; k < size; ++k) out[k] = entry(k);
        return out;
    }

    Terms copy(Terms x) const {
        return filled(x.size, [=](int k) { return x[k]; });
    }

    Terms scaled(Terms x, Vec c) const {
        return filled(x.size, [=, dust = dust_](int k) { return fused(x[k], c, dust); });
    }

    Vec dot(Terms x, Terms y) const {
        const int size = smaller(x.size, y.size);
        Vec even = dust_, odd{};
        int k = 0;
        for (; k + 1 < size; k += 2) {
            even = fused(x[k], y[k], even);
            odd = fused(x[k + 1], y[k + 1], odd);
        }
        return (k < size ? fused(x[k], y[k], even) : even) + odd;
    }

    // out[k] = sum of x[j] y[k - j], which may take x's place.
    void multiply(Terms x, Terms y, Terms out) const {
        for (int k = (out.size - 1) & ~3; k >= 0; k -= 4) {
            int j = larger(k - y.size + 1, 0);
            Vec sums[4] = {dust_, dust_, dust_, dust_};
            Vec y1 = y.or_zero(k - j + 1), y2 = y.or_zero(k - j + 2), y3 = y.or_zero(k - j + 3);
            const auto step = [&](Vec y0) {
                add_products(sums, x[j], y0, y1, y2, y3);
                y3 = y2, y2 = y1, y1 = y0;
            };
            for (const int end = smaller(x.size, k + 1); j < end; ++j) step(y[k - j]);
            for (const int end = smaller(x.size, k + 4); j < end; ++j) step(Vec{});
            store_block(sums, out.from(k));
        }
    }

    // Its transpose: out[k] = sum of x[j] bar[k + j], which may take bar's place.
    void correlate(Terms x, Terms bar, Terms out) const {
        for (int k = 0; k < out.size; k += 4) {
            int j = 0;
            Vec sums[4] = {dust_, dust_, dust_, dust_};
            Vec b0 = bar.or_zero(k), b1 = bar.or_zero(k + 1), b2 = bar.or_zero(k + 2);
            const auto step = [&](Vec b3) {
                add_products(sums, x[j], b0, b1, b2, b3);
                b0 = b1, b1 = b2, b2 = b3;
            };
            for (const int end = smaller(x.size, bar.size - k - 3); j < end; ++j)
                step(bar[k + j + 3]);
            for (const int end = smaller(x.size, bar.size - k); j < end; ++j) step(Vec{});
            store_block(sums, out.from(k));
        }
    }

    Terms product(Terms x, Terms y, int most) const {
        const Terms out = room(x.size && y.size ? smaller(x.size + y.size - 1, most) : 0);
        const int end = smaller(y.size, out.size);
        if (x.size > kShort || end < 2 * x.size || x.size == 0) {
            multiply(x, y, out);
            return out;
        }
        const auto at_edge = [&](int k) {
            Vec sum = dust_;
            for (int j = larger(k - y.size + 1, 0); j < smaller(x.size, k + 1); ++j) {
                sum = fused(x[j], y[k - j], sum);
            }
            return sum;
        };
        for (int k = 0; k < x.size - 1; ++k) out[k] = at_edge(k);
        slide<-1>(x, y.at + x.size - 1, out.first(end).from(x.size - 1));
        for (int k = end; k < out.size; ++k) out[k] = at_edge(k);
        return out;
    }

    Terms correlation(Terms x, Terms bar, int most) const {
        const Terms out = room(smaller(bar.size, most));
        if (x.size > kShort || out.size < 2 * x.size || x.size == 0) {
            correlate(x, bar, out);
            return out;
        }
        const Terms inner = out.first(bar.size - x.size + 1);
        slide<1>(x, bar.at, inner);
        correlate(x, bar.from(inner.size), out.from(inner.size));
        return out;
    }

    // (a + b t)^n to order `top`, for naturals top <= n.
    Terms polynomial(Vec a, Vec b, Vec n, Vec top) const {
        const Terms out = room(static_cast<int>(max_of(top)) + 1);
        Vec term = out[0] = splat(1);
        for (int j = 1; j < out.size; ++j) {
            out[j] = term = times(term, b * ((n - (j - 1.0)) * kInverses[j]));
        }
        Vec power = splat(1), square = a;
        for (int bit = 1, highest = static_cast<int>(max_of(n - top)); bit <= highest; bit *= 2) {
            power = has_bit(n - top, bit) ? times(power, square) : power;
            square = times(square, square);
        }
        for (int j = out.size - 1; j >= 0; --j) {
            const Truths is_within = top >= double(j);
            out[j] = is_within ? times(out[j], power) : Vec{};
            power = is_within ? times(power, a) : power;
        }
        return out;
    }

    // out[k] = x[k + by], for naturals of at most `most`. A pass for each bit is quicker than a
    // gather.
    Terms shifted_down(Terms x, Vec by, int most, int size) const {
        if (most == 0) return copy(x.first(size));
        const Terms out = room(smaller(x.size, size + most));
        x = x.first(out.size);
        for (int bit = 1; bit <= most; bit *= 2, x = out) {
            const Truths moves = has_bit(by, bit);
            int k = 0;
            for (; k < out.size - bit; ++k) out[k] = moves ? x[k + bit] : x[k];
            for (; k < out.size; ++k) out[k] = moves ? Vec{} : x[k];
        }
        return out.first(size);
    }

    // Its transpose, in place.
    static void shift_up(Terms x, Vec by, int most) {
        for (int bit = 1; bit <= most; bit *= 2) {
            const Truths moves = has_bit(by, bit);
            int k = x.size - 1;
            for (; k >= bit; --k) x[k] = moves ? x[k - bit] : x[k];
            for (; k >= 0; --k) x[k] = moves ? Vec{} : x[k];
        }
    }

    // out[j] = x[j] c^j (j + q)! / j!, given q!
    void weigh(Terms x, Vec q, Vec weight, Vec c, Terms out) const {
        const Vec dust = dust_, cq = c * q;
        for (int j = 0; j < x.size; ++j) {
            out[j] = fused(x[j], weight, dust);
            weight = fused(weight, fused(cq, splat(kInverses[j + 1]), c), dust);
        }
    }

private:
    static constexpr int kShort = 10;

    // out[k] = sum of x[j] y[k + Step j], with all of x in registers.
    template <int Step, int Size = kShort>
    void slide(Terms x, const Vec* y, Terms out) const {
        if constexpr (Size > 1) {
            if (x.size < Size) return slide<Step, Size - 1>(x, y, out);
        }
        Vec factors[Size];
        std::copy_n(x.at, Size, factors);
        const Vec dust = dust_;
        for (int k = 0; k < out.size; ++k) {
            Vec sum = dust;
#pragma GCC unroll 10
            for (int j = 0; j < Size; ++j) sum = fused(factors[j], y[k + Step * j], sum);
            out[k] = sum;
        }
    }

    static void add_products(Vec (&sums)[4], Vec x, Vec y0, Vec y1, Vec y2, Vec y3) {
        sums[0] = fused(x, y0, sums[0]);
        sums[1] = fused(x, y1, sums[1]);
        sums[2] = fused(x, y2, sums[2]);
        sums[3] = fused(x, y3, sums[3]);
    }

    static void store_block(const Vec (&sums)[4], Terms out) {
        out[0] = sums[0];
        if (out.size > 1) out[1] = sums[1];
        if (out.size > 2) out[2] = sums[2];
        if (out.size > 3) out[3] = sums[3];
    }

    lockstep::Arena& arena_;
    const Vec dust_;
    const bool do_last_;
};

// Brent and Kung's Algorithm 2.1 for R = x - x(0), as in series/composition.cpp. The blocks have
// one length, so that a lane's rounding does not depend on the orders of the others.
class Composer {
public:
    Composer(const Loops& loops, Terms x, int size) : size_(size) {
        powers_[0] = loops.filled(1, [](int) { return splat(1); });
        powers_[1] = loops.copy(x.first(size).from(1));
        for (int i = 2; i <= kBlock; ++i) {
            powers_[i] = loops.product(powers_[i - 1], powers_[1], larger(size - i, 0));
        }
    }

    void release(const Loops& loops) const {
        for (const Terms& power : powers_) loops.release(power);
    }

    Terms apply(const Loops& loops, Terms g) const {
        g = g.first(size_);
        const Terms out = loops.filled(size_, [&](int) { return loops.dust(); });
        for (int start = larger(g.size - 1, 0) / kBlock * kBlock; start >= 0; start -= kBlock) {
            const Terms higher = out.from(start + kBlock);  // the later blocks' sum, over R^kBlock
            if (start + kBlock < g.size) loops.multiply(higher, powers_[kBlock], higher);
            for (int i = 0; i < smaller(kBlock, g.size - start); ++i) {
                const Terms sum = out.from(start + i), row = powers_[i].first(sum.size);
                const Vec weight = g[start + i];
                for (int k = 0; k < row.size; ++k) sum[k] = fused(weight, row[k], sum[k]);
            }
        }
        return out;
    }

    Terms transposed(const Loops& loops, Terms bar, int size) const {
        const Terms out = loops.room(smaller(size, bar.size)), pulled = loops.copy(bar);
        for (int start = 0; start < out.size; start += kBlock) {
            for (int i = 0; i < smaller(kBlock, out.size - start); ++i) {
                out[start + i] = loops.dot(pulled.from(start + i), powers_[i]);
            }
            const Terms higher = pulled.from(start + kBlock);
            loops.correlate(powers_[kBlock], higher, higher);
        }
        loops.release(pulled);
        return out;
    }

private:
    static constexpr int kBlock = 5;

    const int size_;
    Terms powers_[kBlock + 1];  // (R / t)^i
};

}  // namespace pgfc::PGFC_ISA
