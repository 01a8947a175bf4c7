// Composition with (1 + t) exp(rate t) - 1, as for a survivor with Poisson young.
//
// The powers of that series satisfy a short recurrence, but it alternates and loses the small
// coefficients. Here every term is positive. Taylor's formula about E - 1, where E = exp(rate t),
// gives g(E - 1 + t E) as the sum over i of t^i E^i g^(i)(E - 1) / i!. Let u(m)[i] be coefficient m
// of term i, without its t^i. Then u(0) = g, and differentiating by t gives
//     u(m + 1)[i] = rate / (m + 1) * (i u(m)[i] + (i + 1) u(m)[i + 1]).
//
// A batch of rows shares one exponent for each column, so that a step is plain multiply-adds. Where
// neighbours differ too much for that, a row is taken on wide numbers.
#pragma once

#include "number/fault.hpp"
#include "vector/elementwise.hpp"

namespace pgfc::PGFC_ISA {

// The exponents of a batch. `Towards` is the side from which a column takes: 1 or -1.
template <int Towards>
class Columns {
public:
    // Within a batch no mantissa moves further than this many bits.
    static constexpr double kDrift = 450;

    explicit Columns(int most) : exponents_(most + kWidth), carries_(most) {}

    // `exponent(i)` gives those of the entries from i on. False if all are zero.
    template <class Exponent>
    bool fit(int size, Exponent exponent) {
        double* const e = exponents();
        size_ = size;
        Vec lowest{};
        for (int i = 0; i < size; i += kWidth) {
            store(e + i, exponent(i));
            lowest = min(lowest, indices(i) < size ? load(e + i) : Vec{});
        }
        if (is_of_zero(min_of(lowest)) && !fill_gaps()) return false;
        e[-1] = e[0];
        store(e + size, splat(e[size - 1]));
        Vec up{}, down{};
        for (int i = 0; i < size; i += kWidth) {
            const Vec rise = indices(i) < size ? load(e + i + Towards) - load(e + i) : Vec{};
            up = max(up, rise);
            down = min(down, rise);
            store(&carries_[i], power_of_two(min(rise, splat(kDrift))));
        }
        rise_ = max_of(up);
        fall_ = -min_of(down);
        return true;
    }

    // How many rows the batch may have, if `rate` is divided by at most `divisor` in each.
    int rows(Wide rate, int divisor) const {
        const double growth = rate.e + std::ilogb(size_ + 1) + 3;
        const double shrinkage = std::ilogb(divisor) + 1 - rate.e;
        const double bits =
            std::max(std::max(growth, 1.0) + rise_, std::max(shrinkage, 0.0) + fall_);
        return static_cast<int>(kDrift / bits);
    }

    double* exponents() const { return exponents_.data() + 1; }
    const double* carries() const { return carries_.data(); }  // 2^(neighbour's - own exponent)

    Vec plain(Lanes x, int i) const { return x.m * power_of_two(x.e - load(exponents() + i)); }
    Lanes widened(Vec x, int i) const { return normalised(raised({x, load(exponents() + i)})); }

private:
    static bool is_of_zero(double exponent) { return exponent < kZeroExponent / 2; }

    // A zero takes the exponent of the next entry that will flow into it.
    bool fill_gaps() {
        double* const e = exponents();
        for (const int side : {Towards, -Towards}) {
            for (int n = 1; n < size_; ++n) {
                const int i = side > 0 ? size_ - 1 - n : n;
                if (is_of_zero(e[i])) e[i] = e[i + side];
            }
        }
        return !is_of_zero(e[0]);
    }

    Doubles exponents_, carries_;
    int size_ = 0;
    double rise_ = 0, fall_ = 0;
};

inline Lanes times_index(Lanes x, int i) { return normalised(Lanes{x.m * indices(i), x.e}); }

inline void lambert(Span x, Wide rate, Span out) {
    const Buffer u = copy_of(without_trailing_zeros(x.first(out.size)));
    Columns<1> columns(u.size);
    const Doubles row_storage(u.size), sum_storage(u.size);
    // sum[i] belongs to output m + i, so it moves down a column at each row.
    double *const row = row_storage.data(), *const sum = sum_storage.data();
    const double* const carry = columns.carries();
    scale(u, kOne, out);
    for (int m = 0; m + 1 < out.size;) {
        const Span live = u.first(out.size - m);
        if (live.size == 0 || !columns.fit(live.size, [=](int i) { return load(live, i).e; }))
            return;
        const int rows = smaller(columns.rows(rate, out.size), out.size - 1 - m);
        report_work(std::int64_t{8} * live.size * (rows + 1));
        if (rows == 0) {
            const Lanes step = splat(rate / wide(++m));
            fill(live, [=](int i) {
                return (times_index(load(live, i), i) + times_index(load(live, i + 1), i + 1)) *
                       step;
            });
            add_scaled(live, kOne, out.from(m));
            continue;
        }
        for (int i = 0; i <= live.size; i += kWidth) {
            store(row + i, load(live, i).m);
            store(sum + i, Vec{});
        }
        row[round_up(live.size, kWidth)] = sum[round_up(live.size, kWidth)] = 0;
        for (const int end = m + rows; m < end;) {
            const double step = to_double(rate) / ++m;
            Vec index = indices(0);
            for (int i = 0; i < live.size; i += kWidth, index += kWidth) {
                const Vec by = load(carry + i), taken = by * load(row + i + 1);
                const Vec entry = step * (index * (load(row + i) + taken) + taken);
                store(row + i, entry);
                store(sum + i, by * load(sum + i + 1) + entry);
            }
            out.set(m, out[m] + pgfc::normalised(sum[0] * 0x1p64, columns.exponents()[0] - 64));
        }
        sum[0] = 0;
        const Span sums = out.from(m).first(live.size);
        fill(sums, [&](int i) { return load(sums, i) + columns.widened(load(sum + i), i); });
        fill(live, [&](int i) { return columns.widened(load(row + i), i); });
    }
}

// The same steps backwards: u(m)[i] = x[m + i] + rate / (m + 1) * i (u(m + 1)[i] + u(m + 1)[i -
// 1]).
inline void lambert_transposed(Span x, Wide rate, Span out) {
    x = without_trailing_zeros(x);
    out.clear();
    Columns<-1> columns(out.size);
    const Doubles row_storage(out.size + 1), input_storage(out.size + 1);
    // input[i] is x[m + i], so it moves up a column at each row.
    double *const row = row_storage.data() + 1, *const input = input_storage.data() + 1;
    const double* const carry = columns.carries();
    constexpr int kLongestBatch = 64;
    for (int m = x.size; m > 0;) {
        const Span live = out.first(x.size - m + kLongestBatch), inputs = x.from(m);
        const auto exponent = [=](int i) { return max(load(live, i).e, load(inputs, i).e); };
        const bool fits = columns.fit(live.size, exponent);
        const int most = fits ? smaller(smaller(columns.rows(rate, m + 1), m), kLongestBatch) : 0;
        const double first = columns.exponents()[0];
        int rows = 0;
        while (rows < most &&
               (x.m[m - rows - 1] == 0 || std::fabs(x.e[m - rows - 1] - first) < columns.kDrift)) {
            ++rows;
        }
        report_work(std::int64_t{8} * live.size * (rows + 1));
        const int last = (live.size - 1) / kWidth * kWidth;
        if (rows == 0) {
            const Lanes step = splat(rate / wide(m--));
            for (int i = last; i >= 0; i -= kWidth) {
                const Lanes later = times_index(load(live, i) + load(live, i - 1), i) * step;
                store(live, i, normalised(later + load(x.from(m), i)));
            }
            continue;
        }
        row[-1] = 0;
        for (int i = 0; i < live.size; i += kWidth) {
            store(row + i, columns.plain(load(live, i), i));
            store(input + i, columns.plain(load(inputs, i), i));
        }
        for (const int end = m - rows; m > end;) {
            const double step = to_double(rate) / m--;
            input[-1] = x.m[m] * pgfc::power_of_two(x.e[m] - first);
            int i = smaller(last, (x.size - m) / kWidth * kWidth);
            for (Vec index = indices(i); i >= 0; i -= kWidth, index -= kWidth) {
                const Vec by = load(carry + i), moved = by * load(input + i - 1);
                store(input + i, moved);
                store(row + i, moved + step * index * (load(row + i) + by * load(row + i - 1)));
            }
        }
        fill(live, [&](int i) { return columns.widened(load(row + i), i); });
    }
}

}  // namespace pgfc::PGFC_ISA
