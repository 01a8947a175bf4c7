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

}  // namespace

std::vector<Function> functions = {
    {"exp", exp, exp, tail_of_exp, residual_of_exp},
    {"expm1", expm1, expm1, tail_of_exp},
    {"log", log, log, tail_of_log, residual_of_log},
    {"log1p", log1p, log1p, tail_of_log1p},
    {"sin", sin},
    {"cos", cos},
    {"arctan", arctan},
    {"sinh", sinh},
    {"cosh", cosh},
    {"tanh", tanh},
    {"expit", expit},
    {"erf", erf},
    {"gammaln", gammaln},
    {"digamma", digamma},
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
