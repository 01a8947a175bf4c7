#include "series/nesting.hpp"

#include "series/composition.hpp"
#include "vector/kernels.hpp"

namespace pgfc {

Taylor variable(const Taylor& x, int order, double radius) {
    if (order > kLargestOrder) {
        fail(Cause::limit, "the nested orders add up to " + std::to_string(order) +
                               ", above the limit of 1,000,000");
    }
    Taylor u(order > 0 ? 2 : 1, Variable::fresh(order, radius));
    u.coefficients.set(0, x.constant());
    if (order > 0) u.coefficients.set(1, kOne);
    return u;
}

Taylor derivative(const Taylor& g, int q) {
    const Span kept = g.coefficients.from(q);
    Taylor d(std::max(kept.size, 1), kept.size > 0 ? g.variable.lowered(q) : Variable{});
    const Span table = factorials(g.size());
    kernels->multiply_ratio(kept, table.from(q), table, d.coefficients);
    return d;
}

Taylor compose(const Taylor& g, const Taylor& x) {
    const int size = x.variable.terms((g.size() - 1.0) * (x.size() - 1.0));
    Taylor z(size, g.size() > 1 ? x.variable : Variable{});
    if (size == 1) {
        z.coefficients.set(0, g.constant());
    } else {
        Composition(x, g.size()).apply(g.coefficients, z.coefficients);
    }
    return z;
}

Buffer shifted(Span p, Wide by, int count) {
    const Span table = factorials(p.size);
    const Buffer derivatives(p.size), exponential(p.size);
    kernels->multiply(p, table, derivatives);
    kernels->powers(kOne, by, exponential);
    kernels->divide(exponential, table, exponential);
    Buffer result(std::min(count, p.size));
    kernels->correlation(derivatives, exponential, result);
    kernels->divide(result, table, result);
    return result;
}

}  // namespace pgfc
