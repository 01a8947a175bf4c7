#include "audit/audit.hpp"

#include "audit/constants.hpp"
#include "audit/tolerances.hpp"

namespace pgfc {
namespace {

// A trial shows too small an error by a factor f about once in f times. So each of one, two or
// three trials must leave this much to spare, which lets an error at the limit pass once in
// 100,000.
constexpr double kSpare[] = {1e5, 320, 50};
constexpr double kLeastSpare = kSpare[std::size(kSpare) - 1];
// The rounding error of a sum in a gradient, in units of its largest term's power of two.
constexpr double kErrorOfTerms = 16 * kEpsilon;
// A logarithm counts as a zero where the two doubles of a constant term cannot tell its operand
// from 1.
constexpr double kLeastLogarithm = 1e-28;
constexpr double kProbeStep = 0x1p-20;

bool is_at_most(Wide x, Wide y) { return x.e < y.e || (x.e == y.e && x.m <= y.m) || is_zero(x); }

// Far beyond a float's range, a logarithm holds fewer of the number's digits.
Wide tolerance_of(Wide x) {
    return size_of(x) * wide(kPromised * std::max(1.0, is_zero(x) ? 0 : std::fabs(x.e) * 7e-5));
}

Wide error_of_coefficient(const Value& x, int k) {
    const Wide size = size_of(x.series.coefficients[k]);
    if (k > 0) return size * wide(x.doubt.level + k * x.doubt.growth);
    return (is_zero(size) ? kOne : size) * wide(x.doubt.head);
}

}  // namespace

void Audit::begin_run() {
    outer_ = std::exchange(audit, this);
    outer_vigil_ = std::exchange(vigil, {});
    next_result_ = next_witness_ = 0;
    pauses_ = 0;
    if (stage_ != Stage::first) {
        vigil.noise = 0x9e3779b97f4a7c15 * static_cast<std::uint64_t>(2 * trials_ + has_probed_);
        return;
    }
    trials_ = 0;
    has_probed_ = false;
    results_.clear();
    witnesses_.clear();
    is_cleared_ = true;
    is_lost_ = false;
}

void Audit::end_run() {
    if (stage_ == Stage::first) {
        is_regular_ = vigil.alarms == 0;
        is_lost_ = vigil.is_lost;
    }
    audit = outer_;
    vigil = outer_vigil_;
}

void Audit::note_result(const Value& x) {
    const Wide constant = x.series.constant();
    Wide error = is_infinite(constant) ? Wide{} : error_of_coefficient(x, 0);
    if (stage_ == Stage::first) {
        const Wide least = wide(is_for_search_ ? 1 : x.doubt.is_logarithm ? 1e-16 : 0);
        scale_ = is_at_most(size_of(constant), least) ? least : size_of(constant);
    }
    if (x.doubt.is_logarithm && is_at_most(size_of(constant), error) &&
        is_at_most(error, wide(kLeastLogarithm))) {
        error = {};
    }
    note(constant, error, nullptr);
    for (int k = 1; k < x.series.size(); ++k) {
        note(x.series.coefficients[k], error_of_coefficient(x, k), nullptr);
    }
}

void Audit::note_partial(const Value& partial, const Value& parameter) {
    for (int k = 0; k < partial.series.size(); ++k) {
        note(partial.series.coefficients[k], error_of_coefficient(partial, k), &parameter);
    }
}

void Audit::note_adjoint(const Value& parameter) {
    const double top = parameter.adjoint.top;
    const Wide error = top < -kLargestExponent ? Wide{} : normalised(kErrorOfTerms, top);
    note(parameter.adjoint.covector.at(0), error, &parameter);
}

void Audit::note(Wide value, Wide estimate, const Value* parameter) {
    if (stage_ != Stage::first) return compare(value);
    Wide tolerance = is_infinite(value) ? Wide{} : tolerance_of(value);
    const double shrink = parameter ? std::max(parameter->series.constant().e, 0.0) : 0;
    const Wide scale = is_zero(scale_) ? scale_ : Wide{scale_.m, scale_.e - shrink};
    if (is_for_search_ && !is_infinite(scale_)) tolerance = tolerance + scale * wide(kPromised);
    results_.push_back({value, tolerance, parameter != nullptr, {}});
    if (is_at_most(estimate, tolerance)) return;
    is_cleared_ &= parameter && is_at_most(size_of(value), estimate) &&
                   is_at_most(estimate, scale * wide(kAsGoodAsZero));
}

void Audit::compare(Wide value) {
    if (next_result_ == results_.size()) {
        is_lost_ = true;
        return;
    }
    Result& result = results_[next_result_++];
    if (value == result.value) return;
    if (is_infinite(value) || is_infinite(result.value)) {
        is_lost_ |= stage_ != Stage::probe;
        return;
    }
    const Wide change = size_of(value - result.value);
    if (stage_ != Stage::probe) {
        const Wide error = change * wide(1 / kNoiseGain);
        if (is_at_most(result.error, error)) result.error = error;
        return;
    }
    // What a change of the parameters by their own size would make of it.
    const Wide reach = change * wide(1 / kProbeStep);
    const bool is_near_zero = is_at_most(size_of(result.value), reach * wide(0.01));
    // An entry is sensitive beside a singularity too, but shrinks as it moves away from one.
    const bool is_near_singularity = is_at_most(size_of(value) * wide(2), size_of(result.value));
    if (result.is_partial && (is_regular_ || is_near_zero) && !is_near_singularity) {
        result.tolerance = result.tolerance + reach * wide(kPromised);
    }
}

void Audit::witness(Wide x) {
    last_witnessed_ = x;
    if (pauses_ > 0) return;
    if (stage_ == Stage::first) return witnesses_.push_back(x);
    if (next_witness_ == witnesses_.size()) fail(Cause::domain, "a trial has gone astray");
    const Wide first = last_witnessed_ = witnesses_[next_witness_++];
    is_lost_ |= stage_ != Stage::probe && !(x == first) && (x - first).e > first.e - 8;
}

// Towards zero, so that a probability stays one.
double Audit::moved(double parameter) {
    if (stage_ != Stage::probe) return parameter;
    return parameter * (1 - kProbeStep * std::fabs(draw_noise()));
}

Verdict Audit::verdict() {
    if (is_lost_) return Verdict::lost;
    if (stage_ != Stage::first) return after_trial();
    if (needs_no_trial()) return Verdict::accepted;
    return next_trial();
}

Verdict Audit::next_trial() {
    stage_ = Stage::trial;
    ++trials_;
    return Verdict::run_again;
}

Verdict Audit::after_trial() {
    if (next_result_ != results_.size()) return Verdict::lost;
    bool has_enough_to_spare = true, needs_probe = false;
    for (const Result& result : results_) {
        has_enough_to_spare &=
            is_at_most(result.error * wide(kSpare[trials_ - 1]), result.tolerance);
        if (is_at_most(result.error * wide(kLeastSpare), result.tolerance)) continue;
        if (!result.is_partial || has_probed_) return Verdict::lost;
        needs_probe = true;
    }
    if (has_enough_to_spare) return Verdict::accepted;
    if (!needs_probe) return next_trial();
    stage_ = Stage::probe;
    has_probed_ = true;
    return Verdict::run_again;
}

}  // namespace pgfc
