#include "series/variable.hpp"

#include <algorithm>
#include <atomic>

namespace pgfc {

Variable Variable::fresh(int order, double radius) {
    if (order == 0) return {};
    // Each thread takes identifiers from a range of its own, to keep off a shared cache line.
    constexpr std::uint64_t kRange = 1 << 20;
    static std::atomic<std::uint64_t> unclaimed{kRange};
    thread_local std::uint64_t next = 0;
    if (next % kRange == 0) next = unclaimed.fetch_add(kRange);
    const std::uint64_t id = next++;
    return {id, id, order, order, 0, false, false, radius};
}

Variable Variable::lowered(int by) const {
    if (order <= by) return {};
    Variable lower = *this;
    lower.order -= by;
    lower.free = std::max(free - by, 0);
    return lower;
}

Reach reach_of(const Variables& variables) {
    Reach reach;
    for (auto first = variables.begin(); first != variables.end(); ++first) {
        const auto is_member = [&](const Variable& x) { return x.group == first->group; };
        if (std::any_of(variables.begin(), first, is_member)) continue;
        int orders = 0, total = first->total;
        for (auto x = first; x != variables.end(); ++x) {
            if (!is_member(*x)) continue;
            orders += x->order;
            total += x->free;
            reach.is_cut |= x->is_cut;
        }
        reach.degree += std::min(orders, total);
        reach.is_cut |= total < orders && first->is_total_cut;
    }
    return reach;
}

void join_group(Variable& u, const Variable* of_point, std::size_t count, int q) {
    const Variable* const end = of_point + count;
    const Variable& main = *std::max_element(
        of_point, end, [](const Variable& a, const Variable& b) { return a.total < b.total; });
    Variables others;
    int free = q;
    for (const Variable* x = of_point; x != end; ++x) {
        if (x->group == main.group) {
            free += x->free;
        } else {
            others.push_back(*x);
        }
    }
    u.group = main.group;
    u.total = main.total;
    u.is_total_cut = main.is_total_cut;
    u.free = std::min(others.empty() ? free : free + reach_of(others).degree, u.order);
}

}  // namespace pgfc
