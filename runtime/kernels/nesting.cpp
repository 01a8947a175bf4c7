// Entering and leaving the scope of a nested derivative.
#include <atomic>

#include "composition.hpp"
#include "kernels.hpp"

namespace pgfc {

Variable Variable::fresh(int order) {
    if (order == 0) return {};
    // Each thread takes identifiers from a range of its own, to keep off a shared cache line.
    constexpr std::uint64_t kRange = 1 << 20;
    static std::atomic<std::uint64_t> unclaimed{kRange};
    thread_local std::uint64_t next = 0;
    if (next % kRange == 0) next = unclaimed.fetch_add(kRange);
    return {next++, order};
}

void fail_mixed_variables() { fail(Cause::mixed_variables, "series in two variables meet"); }

// The series x(0) + t in a new variable, with q more orders than x has.
Series variable(const Series& x, int q) {
    const int order = x.variable.order + q;
    if (order > kLargestOrder) {
        fail(Cause::limit, "the nested orders add up to " + std::to_string(order) +
                               ", above the limit of 1,000,000");
    }
    Series u(order > 0 ? 2 : 1, Variable::fresh(order));
    u.coefficients.set(0, x.constant());
    if (order > 0) u.coefficients.set(1, kOne);
    return u;
}

// The q-th derivative of g with respect to u.
Series derivative(const Series& g, const Series& u, int q) {
    if (!g.is_scalar() && g.variable.id != u.variable.id) fail_mixed_variables();
    const Span shifted = g.coefficients.from(q);
    Series d(std::max(shifted.size, 1), shifted.size > 0 ? g.variable.lowered(q) : Variable{});
    const Span table = factorials(g.size());
    kernels->multiply_ratio(shifted, table.from(q), table, d.coefficients);
    return d;
}

// g, a series in u about x(0), as a series in x's variable.
Series compose(const Series& g, const Series& u, const Series& x) {
    if (!g.is_scalar() && g.variable.id != u.variable.id) fail_mixed_variables();
    const int size = terms_for_degree((g.size() - 1.0) * (x.size() - 1.0), x.variable);
    Series z(size, g.size() > 1 ? x.variable : Variable{});
    if (size == 1) {
        z.coefficients.set(0, g.constant());
    } else {
        Composition(x, g.size()).apply(g.coefficients, z.coefficients);
    }
    return z;
}

}  // namespace pgfc
