// Products of long arrays, as plain multiply-adds on the terms that matter.
//
// The hulls of the two operands bound every term. They give each block of outputs a window of
// terms, and each panel of blocks a slope by which to tilt both operands into a double's range.
// None of that is trusted: an output is kept only if everything left out of it is bounded by
// 2^-60 of its size, and is computed again on wide numbers otherwise.
#pragma once

#include <vector>

#include "number/fault.hpp"
#include "vector/convolve.hpp"
#include "vector/hull.hpp"

namespace pgfc::PGFC_ISA {

// Multiplication by 2^(-slope * i), and back. The slope is a whole number of sixteenths,
// because a whole slope would drift out of range over a few thousand entries.
class Tilt {
public:
    explicit Tilt(double slope) : sixteenths_(std::llround(slope * kPeriod)) {
        static const auto roots = [] {
            struct {
                double down[kPeriod], up[kPeriod];
            } table;
            for (int i = 0; i < kPeriod; ++i) {
                table.down[i] = std::exp2(-i / double{kPeriod});
                table.up[i] = 1 / table.down[i];
            }
            return table;
        }();
        for (int i = 0; i < kPeriod + kWidth; ++i) {
            const long long total = sixteenths_ * i, fraction = total & (kPeriod - 1);
            whole_[i] = static_cast<double>((total - fraction) / kPeriod);
            down_[i] = roots.down[fraction];
            up_[i] = roots.up[fraction];
        }
    }

    Lanes down(int i) const { return {load(down_ + phase(i)), -whole(i)}; }
    Lanes up(int i) const { return {load(up_ + phase(i)), whole(i)}; }

private:
    static constexpr int kPeriod = 16;
    static int phase(int i) { return i & (kPeriod - 1); }

    Vec whole(int i) const {
        return load(whole_ + phase(i)) + static_cast<double>(sixteenths_ * (i >> 4));
    }

    long long sixteenths_;
    double whole_[kPeriod + kWidth], down_[kPeriod + kWidth], up_[kPeriod + kWidth];
};

// Entries [start, end) of an array, tilted and then divided by 2^top.
struct Tilted {
    // Smaller entries become zero, so that no product of two is subnormal.
    static constexpr double kFloor = -500;

    Tilted(Span x, const Tilt& tilt, int first, int end) : values(end - first), start(first) {
        Vec largest = splat(kZeroExponent);
        for (int i = start; i < end; i += kWidth) {
            largest = max(largest, load(x, i).e + tilt.down(i).e);
        }
        top = max_of(largest);
        const double highest = top;
        double* const to = values.data();
        for (int i = first; i < end; i += kWidth) {
            const Lanes entry = load(x, i) * tilt.down(i);
            const Vec height = entry.e - highest;
            store(to + (i - first), height < kFloor ? Vec{} : entry.m * power_of_two(height));
        }
    }

    const double* at(int i) const { return &values[i - start]; }

    Doubles values;
    int start;
    double top;
};

// out[k] is output first + k of the product. Neither operand starts or ends with a zero.
class LongProduct {
public:
    LongProduct(Span a, Span b, int first, Span out)
        : a_(a),
          b_(b),
          out_(out),
          first_(first),
          hull_a_(a),
          hull_b_(b),
          margin_(kKeptBits + 3 + std::ilogb(b.size)) {}

    bool is_possible() const { return hull_a_.is_moderate() && hull_b_.is_moderate(); }

    std::int64_t run() {
        find_windows();
        const int count = static_cast<int>(blocks_.size());
        for (int start = 0, end = 0; start < count; start = end) {
            for (++end; end < count && sag(start, end + 1) < kPanelSag;) ++end;
            run_panel(start, end);
        }
        return multiply_adds_;
    }

private:
    static constexpr int kRows = 8, kReuse = 4;
    static constexpr int kBlock = kRows * kWidth, kGroup = kReuse * kWidth;
    static constexpr double kKeptBits = 60;
    static constexpr double kPanelSag = 160;
    static constexpr double kLargestSlack = 160;

    struct Peak {
        int k, j;  // output k's largest bound is on term j
        double height;
    };

    struct Block {
        Peak opening, closing;
        int low, high;  // the window of terms, [low, high)
    };

    double bound(int k, int j) const { return hull_a_[k - j] + hull_b_[j]; }
    int first_term(int k) const { return larger(0, k - a_.size + 1); }
    int last_term(int k) const { return smaller(k, b_.size - 1); }

    // Peaks move forward with k, and no faster.
    Peak peak_after(Peak earlier, int k) const {
        int j = larger(earlier.j, first_term(k));
        for (int range = smaller(earlier.j + k - earlier.k, last_term(k)) - j; range > 0;) {
            const int half = (range + 1) / 2;
            j += bound(k, j + half) > bound(k, j + half - 1) ? half : 0;
            range -= half;
        }
        return {k, j, bound(k, j)};
    }

    // So do both ends of the window, since the hulls are concave.
    void find_windows() {
        const double slack = hull_a_.slack() + hull_b_.slack();
        const double depth = margin_ + (slack < kLargestSlack ? slack : kLargestSlack);
        const int last = first_ + out_.size - 1;
        blocks_.reserve(out_.size / kBlock + 1);
        Peak opening = peak_after({0, 0, 0}, first_);
        for (int k = first_, low = 0, high = 0; k <= last; k += kBlock) {
            const Peak closing = peak_after(opening, smaller(k + kBlock, last));
            low = larger(low, first_term(k));
            while (low + kWidth <= opening.j &&
                   bound(k, low + kWidth - 1) < opening.height - depth) {
                low += kWidth;
            }
            high = larger(high, closing.j + 1);
            const int end = last_term(closing.k) + 1;
            while (high < end && bound(closing.k, high) >= closing.height - depth) high += kWidth;
            const int needed = smaller(high, smaller(end, k + kBlock));
            blocks_.push_back({opening, closing, low, low + round_up(needed - low, kGroup)});
            opening = closing;
        }
    }

    double slope(int start, int end) const {
        const Peak from = blocks_[start].opening, to = blocks_[end - 1].closing;
        return (to.height - from.height) / larger(1, to.k - from.k);
    }

    // How far the middle of a panel stands above the chord between its ends.
    double sag(int start, int end) const {
        const Peak from = blocks_[start].opening, middle = blocks_[(start + end) / 2].opening;
        return middle.height - from.height - slope(start, end) * (middle.k - from.k);
    }

    void run_panel(int start, int end) {
        int a_first = a_.size, a_end = 0, b_end = 0;
        for (int i = start; i < end; ++i) {
            const Block& block = blocks_[i];
            a_first = smaller(a_first, block.opening.k - block.high + 1);
            a_end = larger(a_end, block.opening.k + kBlock - block.low);
            b_end = larger(b_end, block.high);
        }
        const Tilt tilt(slope(start, end));
        const Tilted a(a_, tilt, a_first, a_end), b(b_, tilt, blocks_[start].low, b_end);
        for (int i = start; i < end; ++i) run_block(blocks_[i], tilt, a, b);
    }

    void run_block(const Block& block, const Tilt& tilt, const Tilted& a, const Tilted& b) {
        const int start = block.opening.k, terms = block.high - block.low;
        Vec sums[kRows];
        convolve_plain<kRows, kReuse>(a.at(start - block.low), b.at(block.low), terms, sums);
        multiply_adds_ += std::int64_t{terms} * kBlock;
        report_work(std::int64_t{terms} * kBlock);

        const Span out = out_.from(start - first_).first(kBlock);
        const double top = a.top + b.top;
        Vec spare[kRows], least_spare{};
        for (int r = 0; r * kWidth < out.size; ++r) {
            const int k = start + r * kWidth;
            const Lanes unit = tilt.up(k) * splat(Wide{1, top});
            const Lanes result = normalised(Lanes{sums[r], Vec{}} * unit);
            const Vec skipped = max(term_bound(k, block.low - 1), term_bound(k, block.high));
            spare[r] = result.e - max(skipped, unit.e + Tilted::kFloor) - margin_;
            spare[r] = indices(r * kWidth) < out.size ? spare[r] : Vec{};
            least_spare = min(least_spare, spare[r]);
            store(out, r * kWidth, result);
        }
        if (min_of(least_spare) >= 0) return;
        for (int r = 0; r * kWidth < out.size; ++r) {
            if (min_of(spare[r]) >= 0) continue;
            store(out, r * kWidth, recomputed(block, start + r * kWidth));
        }
    }

    // The bounds fall away from a window, so its neighbours bound all the terms outside it.
    Vec term_bound(int k, int j) const {
        if (j < 0 || j >= b_.size) return splat(kZeroExponent);
        return hull_a_.at(k - j) + (hull_b_[j] + hull_a_.base() + hull_b_.base());
    }

    // Outputs k, k + 1, ... on wide numbers, widening the window until the rest cannot matter.
    Lanes recomputed(const Block& block, int k) const {
        const auto terms = [&](int low, int count) {
            report_work(std::int64_t{8} * kWidth * count);
            return convolve_wide<-1>(a_, b_.from(low).first(count), k - low);
        };
        int low = block.low, high = block.high;
        Lanes sum = terms(low, high - low);
        const auto matters = [&](Vec bound) {
            const Vec excess = bound + margin_ - max(sum.e, splat(kZeroExponent / 2));
            return max_of(indices(k - first_) < out_.size ? excess : Vec{}) > 0;
        };
        while (matters(term_bound(k, low - 1))) {
            const int count = smaller(kBlock, low);
            sum = sum + terms(low -= count, count);
        }
        for (; matters(term_bound(k, high)); high += kBlock) sum = sum + terms(high, kBlock);
        return normalised(raised(sum));
    }

    const Span a_, b_, out_;
    const int first_;
    const Hull hull_a_, hull_b_;
    const double margin_;  // bits by which an output must exceed each term left out
    std::vector<Block> blocks_;
    std::int64_t multiply_adds_ = 0;
};

}  // namespace pgfc::PGFC_ISA
