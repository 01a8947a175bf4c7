// The table of functions: each one's value over the whole range of wide numbers.
#include "series/functions.hpp"

namespace pgfc {
namespace {

constexpr double kTwoOverRootPi = 1.12837916709551257390;

double angle(Wide x) {
    if (is_huge(x)) fail(Cause::range, "sin or cos of a number beyond a float's range");
    return to_double(x);
}

bool is_far_out(Wide x) { return std::fabs(to_double(x)) > 700; }
Wide half_exp_of_size(Wide x) { return exp(Wide{std::fabs(x.m), x.e}) * wide(0.5); }

Wide sin(Wide x) { return is_tiny(x) ? x : wide(std::sin(angle(x))); }
Wide cos(Wide x) { return wide(std::cos(angle(x))); }
Wide arctan(Wide x) { return is_tiny(x) ? x : wide(std::atan(to_double(x))); }
Wide cosh(Wide x) { return is_far_out(x) ? half_exp_of_size(x) : wide(std::cosh(to_double(x))); }
Wide tanh(Wide x) { return is_tiny(x) ? x : wide(std::tanh(to_double(x))); }
Wide erf(Wide x) { return is_tiny(x) ? x * wide(kTwoOverRootPi) : wide(std::erf(to_double(x))); }

Wide sinh(Wide x) {
    if (is_far_out(x)) return x.m < 0 ? -half_exp_of_size(x) : half_exp_of_size(x);
    return is_tiny(x) ? x : wide(std::sinh(to_double(x)));
}

Wide expit(Wide x) {
    if (x.m >= 0) return wide(1 / (1 + std::exp(-to_double(x))));
    const Wide odds = exp(x);
    return odds / (kOne + odds);
}

Wide gamma(Wide x) {
    if (is_zero(x)) return wide(HUGE_VAL);
    if (is_tiny(x)) return kOne / x;
    const double point = to_double(x);
    if (std::fabs(point) < 170 || (point < 0 && is_whole(x))) return wide(std::tgamma(point));
    const Wide size = exp2(std::lgamma(static_cast<long double>(point)) / kLn2);
    return point < 0 && std::fmod(std::floor(point), 2) != 0 ? -size : size;
}

// From here down, exp(x) is nothing beside 1.
bool is_far_below(Wide x) { return to_double(x) < -800; }

Wide exprel(Wide x) { return is_zero(x) ? kOne : (is_far_below(x) ? -kOne : expm1(x)) / x; }

Wide exprel_slope(Wide x) {
    if (x.e >= 0) return ((is_far_below(x) ? Wide{} : exp(x)) - exprel(x)) / x;
    double sum = 0, term = 0.5;  // x^k / (k + 2)!
    for (int k = 0; k < 20; ++k, term *= to_double(x) / (k + 2)) sum += (k + 1) * term;
    return wide(sum);
}

// The branch through 0. Newton's method starts above the root, and falls to it steadily.
Wide lambertw(Wide x) {
    if (is_tiny(x)) return x;
    if (x.e > 1 && x.m > 0) {
        const double logarithm = to_double(log(x));
        double w = logarithm;
        for (int i = 0; i < 8; ++i) w -= (w + std::log(w) - logarithm) * w / (1 + w);
        return wide(w);
    }
    const long double point = to_double(x);
    if (point * std::exp(1.0L) < -1) return wide(NAN);
    long double w = std::log1p(point);
    for (int i = 0; i < 100; ++i) {
        const long double step = (w - point * std::exp(-w)) / (1 + w);
        if (!(step > 1e-19L * std::fabs(w))) break;
        w -= step;
    }
    return wide(static_cast<double>(w));
}

}  // namespace

std::vector<Function> functions = {
    {"exp", exp, exp, tail_of_exp},
    {"expm1", expm1, expm1, tail_of_exp},
    {"log", log, log, tail_of_log},
    {"log1p", log1p, log1p, tail_of_log1p},
    {"expit", expit},
    {"lambertw", lambertw},
    {"sin", sin},
    {"cos", cos},
    {"arctan", arctan},
    {"sinh", sinh},
    {"cosh", cosh},
    {"tanh", tanh},
    {"erf", erf},
    {"gammaln", gammaln},
    {"digamma", digamma},
    {"gamma", gamma},
    {"exprel", exprel},
    {"exprel_slope", exprel_slope},
};

Wide Function::operator()(Wide x) const {
    const Wide z = value(x);
    if (std::isnan(z.m)) fail(Cause::domain, std::string(name) + " has no real value here");
    return z;
}

Taylor Function::operator()(const Taylor& x) const {
    if (x.is_scalar()) return Taylor((*this)(x.constant()));
    if (!takes_series()) fail(Cause::domain, std::string(name) + " takes no series here");
    return closed_form ? closed_form(x) : solve(equations, x);
}

}  // namespace pgfc
