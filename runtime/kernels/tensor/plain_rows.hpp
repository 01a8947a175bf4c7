// Rows of wide numbers as plain doubles, in which a long sum of them is several times faster.
#pragma once

#include <algorithm>

#include "vector/kernels.hpp"

namespace pgfc {

inline Span without_zeros_at_ends(Span x, int& skipped) {
    while (x.size > 0 && x.m[x.size - 1] == 0) --x.size;
    for (skipped = 0; skipped < x.size && x.m[skipped] == 0;) ++skipped;
    return x.from(skipped);
}

class PlainRows {
public:
    // With room for so many rows and entries in all, and this many zeros around each row.
    PlainRows(std::size_t rows, std::size_t entries, int margin, double slope)
        : storage_(static_cast<int>((entries + (rows + 1) * margin) / 2 + PlainRow::kMargin)),
          next_(storage_.m + margin),
          margin_(margin),
          slope_(slope) {
        std::fill_n(storage_.m, margin, 0);
        rows_.reserve(rows);
    }

    void add(Span x) {
        int first = 0;
        x = without_zeros_at_ends(x, first);
        if (x.size == 0) return rows_.push_back({next_, 0, 0, 0});
        const bool is_lone = x.size == 1;
        if (is_lone) *next_ = x.m[0];
        const double exponent = is_lone ? x.e[0] : kernels->flatten(x, slope_, next_);
        rows_.push_back({next_, first, x.size, exponent - slope_ * first});
        next_ = std::fill_n(next_ + x.size, margin_, 0);
    }

    const PlainRow& operator[](int i) const { return rows_[i]; }

private:
    Buffer storage_;  // its two halves lie in one block
    double* next_;
    int margin_;
    double slope_;
    std::vector<PlainRow> rows_;
};

}  // namespace pgfc
