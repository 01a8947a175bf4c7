#include "tensor/tail.hpp"

namespace pgfc {
namespace {

// The sums that go with each factor cost about as much as so many terms.
constexpr int kTermsForFactor = 12;

}  // namespace

Tail::Tail(Tensor whole, const std::vector<View>& factors) : whole_(std::move(whole)) {
    const int of_whole = terms();
    for (const View& x : factors) factors_.push_back({x.entries[0], trimmed_tail(x)});
    const auto has_signs = [](const View& x) { return signs_of(x.entries) & kNegative; };
    if (terms() >= of_whole || std::any_of(factors.begin(), factors.end(), has_signs))
        factors_.clear();
}

int Tail::terms() const {
    int count = factors_.empty() ? count_nonzero(whole_.entries) : 0;
    for (const Factor& x : factors_) count += count_nonzero(x.tail.entries) + kTermsForFactor;
    return count;
}

// If the factors so far are c + t and the next is d + u, the new tail is d t + u (c + t), in which
// nothing cancels.
Tensor Tail::times(const View& x, const Shape& result, Direction direction) const {
    if (factors_.empty()) return convolved(x, whole_, result, direction);
    const Shape& room = direction == Direction::product ? result : x.shape();
    Tensor sum = convolved(x, factors_[0].tail, room, direction);
    const Tensor given = mapped(x, sum.layout), both(sum.layout);
    Wide constant = factors_[0].constant;
    for (auto next = factors_.begin() + 1; next != factors_.end(); ++next) {
        kernels->scale(given.entries, constant, both.entries);
        kernels->add_scaled(sum.entries, kOne, both.entries);
        Tensor more = in_layout(convolved(both, next->tail, room, direction), sum.layout);
        kernels->add_scaled(sum.entries, next->constant, more.entries);
        sum = std::move(more);
        constant = constant * next->constant;
    }
    return fitted(std::move(sum), result);
}

}  // namespace pgfc
