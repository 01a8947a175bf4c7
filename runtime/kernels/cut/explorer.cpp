#include "cut/explorer.hpp"

#include <algorithm>
#include <cstdlib>

namespace pgfc {
namespace {

constexpr int kFirstLimit = 24;
constexpr double kNegligibleShare = 1e-11;
// So many degrees at the top must be negligible, and so many more are left for the next parameters.
constexpr int kSeenDegrees = 2, kSpareDegrees = 2;

int raised(int degree) { return degree + degree / 4 + kSpareDegrees; }

}  // namespace

void Explorer::begin_run() { next_ = 0; }

Explorer::Limit Explorer::next_limit(int needed) {
    if (next_ == static_cast<int>(records_.size())) records_.push_back({kFirstLimit});
    Record& record = records_[next_];
    record = {record.degree, needed, needed};
    return {next_++, std::min(record.degree, needed)};
}

void Explorer::note_shares(int position, const std::vector<double>& shares) {
    const auto last = std::find_if(shares.rbegin(), shares.rend(),
                                   [](double x) { return !(x < kNegligibleShare); });
    Record& record = records_[position];
    const int wanted = static_cast<int>(shares.rend() - last) - 1 + kSeenDegrees;
    record.wanted = record.is_noted ? std::max(record.wanted, wanted) : wanted;
    record.is_noted = true;
}

bool Explorer::confirm() {
    const auto is_short = [](const Record& x) { return x.degree < std::min(x.wanted, x.needed); };
    if (std::none_of(records_.begin(), records_.end(), is_short)) return true;
    // Those that are near their limits too, since they may only have been held back by the others.
    for (Record& x : records_) {
        x.degree = is_short(x) ? raised(x.degree) : std::max(x.degree, x.wanted + kSpareDegrees);
    }
    return false;
}

bool Explorer::confirm_fault() {
    if (!has_cut()) return true;
    for (Record& x : records_) x.degree = std::max(x.degree, raised(std::min(x.degree, x.needed)));
    return false;
}

void Explorer::ease() {
    for (Record& x : records_) {
        // A limit that stays where it is keeps differences of nearby gradients smooth.
        const int ideal = x.wanted + kSpareDegrees;
        if (std::abs(x.degree - ideal) > 1) x.degree = ideal;
    }
}

bool Explorer::has_cut() const {
    return std::any_of(records_.begin(), records_.end(),
                       [](const Record& x) { return x.degree < x.needed; });
}

}  // namespace pgfc
