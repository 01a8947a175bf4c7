#include "tensor/elementary.hpp"

#include <numeric>

#include "series/exp_log.hpp"
#include "series/recurrences.hpp"
#include "tensor/convolution.hpp"

namespace pgfc {
namespace {

// For a result that has every order in y's variables.
SharedLayout full_layout(const Shape& x, const Shape& y) {
    const Shape shape = x.full_in(y);
    return layout_of(shape.with_last(shape.best_last()));
}

// With the same last axis as that layout.
Tensor aligned(const View& x, const Layout& like) {
    const Variable& last = like.shape().axes.back().variable;
    Shape shape = x.shape().with_last(last.id);
    if (!shape.has(last.id)) shape.axes.push_back({last, 1});
    return mapped(x, layout_of(shape));
}

Span first_row(const View& x) { return x[x.layout->children(x.layout->rank() - 1, 0)]; }

Taylor first_series(const View& x) {
    return {copy_of(first_row(x)), x.shape().axes.back().variable};
}

// Each row times factor(the sum of its powers on the other axes).
template <class Factor>
void scale_rows(const View& x, Factor factor) {
    x.layout->for_each_row([&](const int* powers, Range row) {
        kernels->scale(x[row], factor(std::accumulate(powers, powers + x.layout->rank() - 1, 0)),
                       x[row]);
    });
}

// y z = x, for x in z's layout and an aligned y.
Tensor solve_quotient(const View& x, Tensor y) {
    const Buffer divisor = copy_of(first_row(y));
    if (is_zero(divisor[0])) fail(Cause::division, "division by a series that starts at zero");
    scale_rows(y, [](int degree) { return degree > 0 ? -kOne : Wide{}; });
    Tensor z(x.layout);
    const View out = z;
    Convolution feedback(out, z.shape(), Direction::product);
    feedback.add(y);
    feedback.recur([&](int, Range range) {
        const Span row = out[range];
        stir(row);
        kernels->add_scaled(x[range], kOne, row);
        if (divisor.size == 1) return kernels->scale(row, kOne / divisor[0], row);
        kernels->scale(quotient_terms(row, divisor, row.size), kOne, row);
    });
    return z;
}

// E x / x, where E multiplies each row by the sum of its powers. That is E log x.
Tensor logarithmic_slope(const View& x, const SharedLayout& layout) {
    Tensor slope = mapped(x, layout);
    scale_rows(slope, [](int degree) { return wide(degree); });
    return solve_quotient(slope, aligned(x, *layout));
}

// E z = slope z
Tensor solve_growth(const View& slope, const Taylor& first, const SharedLayout& layout) {
    Tensor z(layout);
    const View out = z;
    Convolution feedback(out, z.shape(), Direction::product);
    feedback.add(slope);
    feedback.recur([&](int degree, Range range) {
        const Span row = out[range];
        kernels->scale(degree > 0 ? row : first.coefficients, kOne / wide(std::max(degree, 1)),
                       row);
        stir(row.from(degree == 0));
    });
    return z;
}

// By squaring, which needs no division and so keeps zeros exact.
Tensor repeated_product(const View& x, double n) {
    if (n == 1) return copy_of(x);
    const Tensor root = repeated_product(x, std::floor(n / 2));
    Tensor square = product(root, root);
    if (std::fabs(square.entries.e[0]) > kLargestExponent && square.entries.m[0] != 0)
        fail_beyond_range();
    return std::fmod(n, 2) == 0 ? std::move(square) : product(square, x);
}

}  // namespace

Tensor sum(const View& x, Wide c, const View& y) {
    const bool is_x_larger = x.entries.size >= y.entries.size;
    const View &larger = is_x_larger ? x : y, &smaller = is_x_larger ? y : x;
    const Shape shape = shape_of_sum(larger.shape(), smaller.shape());
    Tensor z = shape.holds_the_same_as(larger.shape())
                   ? copy_of(larger)
                   : mapped(larger, layout_of(shape.with_last(shape.best_last())));
    if (!is_x_larger) kernels->scale(z.entries, c, z.entries);
    add_mapped(smaller, is_x_larger ? c : kOne, z);
    return z;
}

Tensor quotient(const View& x, const View& y) {
    const SharedLayout layout = full_layout(x.shape(), y.shape());
    return solve_quotient(mapped(x, layout), aligned(y, *layout));
}

Tensor exp(const View& x) {
    const SharedLayout layout = full_layout(x.shape(), x.shape());
    const Tensor slope = aligned(x, *layout);
    const Taylor first = exp(first_series(slope));
    scale_rows(slope, [](int degree) { return wide(degree); });
    return solve_growth(slope, first, layout);
}

Tensor log(const View& x) {
    const SharedLayout layout = full_layout(x.shape(), x.shape());
    const Taylor first = log(first_series(aligned(x, *layout)));
    Tensor z = logarithmic_slope(x, layout);
    scale_rows(z, [](int degree) { return kOne / wide(std::max(degree, 1)); });
    kernels->scale(first.coefficients, kOne, first_row(z));
    return z;
}

Tensor power(const View& x, Wide r, Exponent kind) {
    if (is_whole(r) && r.m >= 0 && fits_double(r) &&
        (is_zero(r) || is_zero(x.entries[0]) || r.e < 20)) {
        Tensor z = is_zero(r) ? copy_of(view_of(Taylor(kOne))) : repeated_product(x, to_double(r));
        return kind == Exponent::fixed ? std::move(z)
                                       : fitted(std::move(z), x.shape().full_in(x.shape()));
    }
    const SharedLayout layout = full_layout(x.shape(), x.shape());
    const Taylor first = power(first_series(aligned(x, *layout)), Taylor(r), kind);
    const Tensor slope = logarithmic_slope(x, layout);
    kernels->scale(slope.entries, r, slope.entries);
    return solve_growth(slope, first, layout);
}

}  // namespace pgfc
