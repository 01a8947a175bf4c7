#include "cut/cutter.hpp"

#include <algorithm>
#include <utility>

#include "number/buffer.hpp"

namespace pgfc {
namespace {

// A run with bounds costs two without, and may have to be repeated.
constexpr double kWorthwhileSaving = 6, kWorthwhileSavingInScopes = 3;
constexpr double kLeastNats = 8, kWantedSpare = 5;

// Order j reaches the q-th derivative with a weight in proportion to Binomial(q; j, 1 - ratio).
// This is about where that has fallen by `nats`. Any order would be valid, since the bounds decide.
// Two more serve the derivatives by the point, which matter even where the ratio is 0.
double order_by_weight(int q, double ratio, double nats) {
    if (!(ratio < 1)) return std::numeric_limits<double>::infinity();
    const double peak_and_spread = (q * ratio + std::sqrt(2 * nats * q * ratio)) / (1 - ratio);
    return q + 2 + std::ceil(peak_and_spread + 0.8 * nats / -std::log(ratio));
}

}  // namespace

Cutter Cutter::lenient(double nats) {
    Cutter result(Mode::bounding, false);
    result.nats_ = nats;
    result.is_lenient_ = true;
    return result;
}

void Cutter::begin_run() {
    outer_ = std::exchange(cutter, this);
    is_finished_ = has_cut_ = has_curved_point_ = false;
    full_order_ = full_cost_ = kept_cost_ = gap_ = growth_ = shrinkage_ = 0;
    spare_ = kInfinity;
    if (explorer_) explorer_->begin_run();
}

void Cutter::end_run() { cutter = outer_; }

// Roughly in nanoseconds, for the work in one variable.
double Cutter::cost_of(double order) const {
    return 5000 + order * std::sqrt(order) + (has_curved_point_ ? order * order / 4 : 0);
}

void Cutter::scout(int needed, int q, double ratio) {
    // Data tend to fit worse, in nats, the larger their counts are.
    nats_ = std::max(nats_, kFirstNats + q / 4.0);
    full_cost_ += cost_of(needed);
    kept_cost_ += cost_of(std::min<double>(needed, order_by_weight(q, ratio, kFirstNats + q)));
    if (full_cost_ < kWorthwhileSaving * kept_cost_ && needed <= kLargestOrder) return;
    mode_ = Mode::bounding;
    throw Retry{};
}

int Cutter::order_for(int needed, int q, double ratio, bool is_root) {
    const int kept = static_cast<int>(std::min<double>(needed, order_by_weight(q, ratio, nats_)));
    has_cut_ |= kept < needed;
    full_order_ = (is_root ? 0 : full_order_) + q;
    if (q > 0) {
        full_cost_ += cost_of(full_order_);
        kept_cost_ += cost_of(kept);
    }
    return kept;
}

void Cutter::note(bool& fact) {
    if (!std::exchange(fact, true) && is_bounding()) throw Retry{};
}

double Cutter::share_for(int q) {
    const double share = q / (q + 7.0);
    growth_ -= q * std::log(share);
    full_order_ += q;
    return share;
}

int Cutter::total_for(int needed, int variables, double ratio) {
    growth_ *= std::sqrt(ratio);
    shrinkage_ = (shrinkage_ - std::log(ratio)) * std::sqrt(ratio);
    // Data tend to fit worse the more there are of them.
    if (!is_bounding()) nats_ = std::max(nats_, kFirstNats / 2 + growth_ / 2);
    const double wanted =
        (growth_ + std::sqrt(nats_ * growth_) + nats_) / std::max(shrinkage_, 1e-9);
    const int kept = static_cast<int>(std::min<double>(needed, std::ceil(wanted) + 2));
    const auto cost = [=](double total) {
        return 2e4 + std::pow(total, variables + 1) / std::tgamma(variables + 2);
    };
    full_cost_ += cost(is_bounding() ? std::max<double>(full_order_, needed) : needed);
    kept_cost_ += cost(kept);
    if (is_bounding()) {
        has_cut_ |= kept < needed;
        return kept;
    }
    if (full_cost_ < kWorthwhileSavingInScopes * kept_cost_) return needed;
    mode_ = Mode::bounding;
    throw Retry{};
}

void Cutter::require_close(Wide value, Wide error) {
    if (is_zero(error)) return;
    const double gap = is_zero(value) ? kInfinity : std::fabs(to_double(error / value));
    // A few units in the last place of the value's logarithm.
    const double tolerance = is_zero(value) ? 1 : 1e-15 * (10 + std::fabs(value.e) * std::log(2.0));
    const double spare = std::log(tolerance / gap);
    if (spare < 0 && !is_lenient_) retry_with_more_nats(gap < 1e-3 ? -spare : kInfinity);
    gap_ = std::max(gap_, gap);
    spare_ = std::min(spare_, spare);
}

void Cutter::retry_at_full_order() {
    mode_ = Mode::full;
    throw Retry{};
}

void Cutter::retry_with_more_nats(double excess) {
    nats_ += std::clamp(excess + kWantedSpare, nats_ / 4, nats_);
    wasted_cost_ += 2 * kept_cost_;
    const bool could_run_in_full = full_order_ <= kLargestOrder;
    if (could_run_in_full && wasted_cost_ + 4 * kept_cost_ > full_cost_) retry_at_full_order();
    throw Retry{};
}

void Cutter::retry_keeping_errors() {
    keeps_errors_ = true;
    throw Retry{};
}

void Cutter::ease() {
    wasted_cost_ = 0;
    if (mode_ == Mode::bounding && has_cut_) {
        nats_ -= std::clamp((spare_ - kWantedSpare) / 2, 0.0, nats_ / 2);
        nats_ = std::max(nats_, kLeastNats);
        spare_ = 0;
    } else {
        mode_ = first_mode_;
        nats_ = kFirstNats;
    }
}

}  // namespace pgfc
