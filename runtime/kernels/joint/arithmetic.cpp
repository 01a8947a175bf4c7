#include "joint/arithmetic.hpp"

#include "series/functions.hpp"
#include "tensor/convolution.hpp"
#include "tensor/elementary.hpp"

namespace pgfc::joint {
namespace {

using Factors = decltype(Several::factors);

constexpr int kFewEntries = 32;
constexpr std::size_t kMostFactors = 16;

bool has_factors(const Value& x) { return x.is_several() && !x.several->factors.empty(); }

// Adds x's factors to those of a product, if it has such or could be one.
bool add_factors(const Value& x, Factors& all) {
    if (has_factors(x)) {
        all.insert(all.end(), x.several->factors.begin(), x.several->factors.end());
    } else if (!x.is_several() || x.series.size() <= kFewEntries) {
        all.push_back(std::make_shared<Tensor>(copy_of(view_of(x))));
    } else {
        return false;
    }
    return all.size() <= kMostFactors;
}

// The exponential of an affine series has a factor for each variable.
Factors exponential_factors(const View& x, Wide constant) {
    Factors factors;
    for (const Axis& axis : x.shape().axes) {
        Taylor line(2, axis.variable);
        line.coefficients.clear();
        add_mapped(x, kOne, view_of(line));
        line.coefficients.set(0, {});
        if (is_zero(line.slope()) && !factors.empty()) continue;
        const Taylor factor = pgfc::scaled(exp(line), factors.empty() ? constant : kOne);
        stir(factor.coefficients);
        factors.push_back(std::make_shared<Tensor>(copy_of(view_of(factor))));
    }
    return factors;
}

int terms_in(const std::vector<View>& factors) {
    int terms = 0;
    for (const View& x : factors) terms += count_nonzero(x.entries) + 4;
    return terms;
}

Tensor multiplied(const View& x, const std::vector<View>& factors, const Shape& shape) {
    std::optional<Tensor> z;
    for (const View& factor : factors) {
        const View before = z ? z->view() : x;
        z = pgfc::product(before, factor, shape_of_product(before.shape(), factor.shape()));
    }
    return fitted(std::move(*z), shape);
}

}  // namespace

std::vector<View> factors_of(const Value& x) {
    std::vector<View> whole{view_of(x)}, parts;
    if (!has_factors(x)) return whole;
    for (const auto& factor : x.several->factors) parts.push_back(factor->view());
    return terms_in(parts) < terms_in(whole) ? parts : whole;
}

Tensor times(const View& x, const Value& y) {
    const std::vector<View> factors = factors_of(y);
    if (factors.size() == 1 && !has_factors(y)) return pgfc::product(x, factors[0]);
    return multiplied(x, factors, shape_of_product(x.shape(), view_of(y).shape()));
}

Value scaled(const Value& x, Wide c) {
    Tensor z(x.several->layout);
    kernels->scale(x.series.coefficients, c, z.entries);
    return Value(std::move(z));
}

Value sum(const Value& x, Wide c, const Value& y) {
    return Value(pgfc::sum(view_of(x), c, view_of(y)));
}

Value product(const Value& x, const Value& y) {
    const bool is_x_cheaper =
        has_factors(x) && (!has_factors(y) || x.series.size() < y.series.size());
    const Value &first = is_x_cheaper ? y : x, &second = is_x_cheaper ? x : y;
    Value z = x.series.size() == 1 && y.is_several()   ? scaled(y, x.series.constant())
              : y.series.size() == 1 && x.is_several() ? scaled(x, y.series.constant())
              : first.series.size() <= kFewEntries ? Value(pgfc::product(view_of(x), view_of(y)))
                                                   : Value(times(view_of(first), second));
    Factors factors;
    if (z.is_several() && z.series.size() > kFewEntries && add_factors(x, factors) &&
        add_factors(y, factors)) {
        z.several->factors = std::move(factors);
    }
    return z;
}

Value quotient(const Value& x, const Value& y) {
    const Wide divisor = y.series.constant();
    if (is_zero(divisor)) {
        fail(Cause::division, y.series.is_scalar() ? "division by zero"
                                                   : "division by a series that starts at zero");
    }
    if (y.series.size() == 1 && x.is_several()) return product(x, Value(kOne / divisor));
    return Value(pgfc::quotient(view_of(x), view_of(y)));
}

Value power(const Value& x, const Value& r) {
    return Value(pgfc::power(view_of(x), r.series.constant(),
                             r.active ? Exponent::parameter : Exponent::fixed));
}

Value function(int position, const Value& x) {
    const View view = view_of(x);
    const Wide constant = functions[position](x.series.constant());
    Value z(position <= kExpm1 ? exp(view)
            : position == kLog ? log(view)
                               : log(pgfc::sum(view, kOne, view_of(Taylor(kOne)))));
    z.series.coefficients.set(0, constant);
    if (position == kExp && view.shape().degree == 1 && z.series.size() > kFewEntries) {
        z.several->factors = exponential_factors(view, constant);
    }
    return z;
}

}  // namespace pgfc::joint
