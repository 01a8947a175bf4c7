#include "audit/tails.hpp"

#include "series/arithmetic.hpp"
#include "series/functions.hpp"

namespace pgfc {
namespace {

// What a kernel adds for each term of a sum.
constexpr double kStep = 2 * kEpsilon;

// The signs and the error of all of x's coefficients.
Signs all_signs(const Value& x) { return x.doubt.tail | sign_of(x.series.constant()); }
double whole_level(const Value& x) { return std::max(x.doubt.level, bare_error(x)); }

// The growth of the error in a power series in x - x(0), or in that over x(0).
double growth_in(const Value& x) { return x.doubt.level + x.doubt.growth + kStep; }
double growth_in_relative(const Value& x) { return growth_in(x) + bare_error(x); }

bool has_pure_form(const Value& x) {
    const std::optional<Form>& form = x.series.form;
    return (form && !form->shifted) || (x.series.is_affine() && !is_zero(x.series.constant()));
}

// Whether x's closed form is a product of series with no negative coefficient, and stays one when
// raised to any positive power.
bool is_divisible(const Value& x) {
    const std::optional<Form>& form = x.series.form;
    return form && !form->shifted && all_signs(x) == kPositive && form->rate.m >= 0 &&
           (!form->has_binomial() || (form->power < 0 && form->ratio.m < 0));
}

// Past the degree nearest to a binomial's power, each coefficient has their difference as a factor.
double error_from_power(const Taylor& z, double relative_error) {
    const double power = z.form ? z.form->power : 0;
    if (power <= 0.5 || power > z.size() || relative_error == 0) return 0;
    return relative_error * power / std::max(std::fabs(power - std::round(power)), 1e-300);
}

}  // namespace

void tail_of_opposed_sum(const Value& x, const Value& y, Value& z) {
    const Wide slope = z.series.slope();
    if (!z.series.is_affine() || is_zero(slope)) return raise_alarm(z);
    const Wide terms = size_of(x.series.slope()) + size_of(y.series.slope());
    const double gain = std::min(to_double(terms / size_of(slope)), 1e100);
    set_tail(z, sign_of(slope), (z.doubt.level + z.doubt.growth) * gain, 0);
}

void tail_of_series_product(const Value& x, const Value& y, Value& z) {
    const Doubt &a = x.doubt, &b = y.doubt;
    const Signs signs = a.tail * all_signs(y) | b.tail * sign_of(x.series.constant());
    set_tail(z, signs, whole_level(x) + whole_level(y) + kEpsilon,
             std::max({a.growth, b.growth, kStep}));
    // The partial z log(x) of a power goes into one sum, whose terms the sweep looks at itself.
    const bool is_tolerable = vigil.is_sweeping && a.tail != kMixed && b.tail != kMixed;
    if ((signs == kMixed && !is_tolerable) || is_false_zero(x) || is_false_zero(y)) raise_alarm(z);
}

// x / y is x / y(0) times the sum of the powers of 1 - y / y(0).
void estimate_tail_of_quotient(const Value& x, const Value& y, Value& z) {
    if (y.series.size() == 1) return estimate_tail_of_multiple(x, y, z);
    const Signs divisor = sign_of(y.series.constant()), powers = -(y.doubt.tail * divisor);
    const Signs signs = divisor * (x.doubt.tail | all_signs(x) * powers);
    set_tail(z, signs, whole_level(x) + bare_error(y) + kEpsilon,
             std::max(x.doubt.growth, growth_in_relative(y)));
    if (x.series.size() == 1 && !is_false_zero(x) && is_expanded_product(z.series) &&
        y.series.form.value_or(Form{}).power <= 0 && z.series.form->power <= 0) {
        z.doubt.tail = signs_of(z.series.coefficients.from(1));
    } else if (powers & kNegative || signs == kMixed || is_false_zero(x)) {
        raise_alarm(z);
    }
}

void estimate_tail_of_power(const Value& x, const Value& r, Value& z) {
    const Wide exponent = r.series.constant();
    if (r.series.size() > 1 || is_false_zero(r)) return raise_alarm(z);
    const bool is_natural = is_whole(exponent) && exponent.m > 0;
    set_tail(z, kPositive, z.doubt.head + 4 * kEpsilon, growth_in_relative(x) + bare_error(r));
    if (is_natural && bare_error(r) == 0 && x.series.is_affine() && x.doubt.tail == kPositive &&
        x.series.constant().m > 0) {
        return;  // the binomial theorem, which is the usual case
    }
    const bool is_closed = has_pure_form(x);
    if (!is_closed) z.doubt.level += to_double(size_of(exponent)) * (whole_level(x) + kEpsilon);
    const bool is_power_exact =
        x.series.is_affine() ||
        (is_natural && x.series.form && x.series.form->power == std::floor(x.series.form->power));
    z.doubt.level += error_from_power(z.series, bare_error(r) + !is_power_exact * kEpsilon);
    if (is_natural && bare_error(r) != 0 && !is_divisible(x)) return raise_alarm(z);
    if (!(all_signs(x) & kNegative) && (is_natural || (exponent.m > 0 && is_divisible(x)))) return;
    if (is_closed && is_expanded_product(z.series)) {
        z.doubt.tail = signs_of(z.series.coefficients.from(1));
    } else if (x.series.is_affine() && z.series.is_affine()) {
        z.doubt.tail = sign_of(z.series.slope());
    } else if (exponent.m > 0 || x.doubt.tail != kNegative || x.series.constant().m <= 0) {
        raise_alarm(z);
    }
}

void estimate_tail_of_function(int function, const Value& x, Value& z) {
    const Signs signs = x.doubt.tail;
    if (signs == kNoSign && function <= kLog1p) return;
    if (function == kExp || function == kExpm1) {
        const double size = std::fabs(to_double(x.series.constant()));
        const double error = (is_false_zero(x) ? 1 : size) * (bare_error(x) + kEpsilon / 1024);
        set_tail(z, kPositive, error + kEpsilon, growth_in(x));
        if (signs == kPositive) return;
        if (!x.series.is_affine()) return raise_alarm(z);
        z.doubt.tail = z.series.is_affine() ? kNegative : kMixed;
    } else if (function == kLog || function == kLog1p) {
        const Wide point = x.series.constant();
        const double gain = function == kLog ? 1 : std::fabs(to_double(point / (kOne + point)));
        set_tail(z, signs, kStep,
                 growth_in(x) + kEpsilon + (is_zero(point) ? 1 : gain) * bare_error(x));
        if (signs == kNegative || (function == kLog && is_divisible(x))) return;
        if (!x.series.is_affine()) return raise_alarm(z);
        z.doubt.tail = z.series.is_affine() ? kPositive : kMixed;
    } else {
        raise_alarm(z);
    }
}

void estimate_tail_of_composition(const Value& g, const Value& x, Value& z) {
    const Doubt &outer = g.doubt, &inner = x.doubt;
    // Growth is not added up from step to step: each step's orders are those of its own variable.
    set_tail(z, outer.tail * inner.tail, outer.level + kEpsilon,
             std::max(outer.growth, growth_in(x)));
    if (g.series.is_affine() || (outer.tail != kMixed && !(inner.tail & kNegative))) return;
    z.doubt.tail = kMixed;
    if (!x.series.is_affine()) suspect();
}

void estimate_tail_of_substitution(const Value& x, Value& z) {
    if (x.series.size() == 1) return;
    set_tail(z, z.doubt.tail, z.doubt.level + kEpsilon, std::max(z.doubt.growth, growth_in(x)));
    if (z.doubt.tail == kMixed || x.doubt.tail & kNegative) raise_alarm(z);
}

}  // namespace pgfc
