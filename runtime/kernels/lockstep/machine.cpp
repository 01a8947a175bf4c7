// Compiled once for each instruction set, as vector/table.cpp is.
#include "audit/tolerances.hpp"
#include "lockstep/sweep.hpp"

#ifdef __SSE2__
#include <xmmintrin.h>
#else
#include <cfenv>
#endif

namespace pgfc {
namespace PGFC_ISA {
namespace {

// Far less than is promised, so that a value is about as good as the wide kernels would make it.
constexpr double kTolerance = 1e-11;
// Thousands of times what one underflow can take from a sum.
constexpr double kDust = 0x1p-1000;

// While one lives it notices underflow, and x86 flushes it to zero, which is 100 times quicker.
class UnderflowWatch {
public:
#ifdef __SSE2__
    UnderflowWatch() { _mm_setcsr((before_ | _MM_FLUSH_ZERO_ON) & ~_MM_EXCEPT_UNDERFLOW); }
    ~UnderflowWatch() { _mm_setcsr(before_); }
    bool has_seen_any() const { return _mm_getcsr() & _MM_EXCEPT_UNDERFLOW; }

private:
    const unsigned before_ = _mm_getcsr();
#else
    UnderflowWatch() { std::feclearexcept(FE_UNDERFLOW); }
    bool has_seen_any() const { return std::fetestexcept(FE_UNDERFLOW); }
#endif
};

struct Results {
    Number value;
    Bar* partials = nullptr;
    Vec* parameters = nullptr;  // that they are by
    bool needs_dust = false;
};

// These two are not inlined, so that no arithmetic moves past a look at the processor's flags.

[[gnu::noinline, gnu::flatten]] void run_forward(const lockstep::Program& program,
                                                 Forward& forward) {
    for (int i = 0; i <= program.result; ++i) forward.run(i);
}

// Returns whether underflow in it could matter.
[[gnu::noinline, gnu::flatten]] bool run_sweep(const lockstep::Program& program,
                                               const Forward& forward, Results& results) {
    const Sweep sweep(program, forward);
    results.partials = forward.loops.take<Bar>(program.parameters.size());
    results.parameters = forward.loops.take<Vec>(program.parameters.size());
    for (std::size_t k = 0; k < program.parameters.size(); ++k) {
        const Bar& bar = sweep.bar(program.parameters[k]);
        results.partials[k] = {bar.value * (1 / kSeed), bar.error * (1 / kSeed)};
        results.parameters[k] = forward.number(program.parameters[k]).value;
    }
    return sweep.has_met_zero();
}

Results run_once(const lockstep::Job& job, bool for_gradient, double dust) {
    const UnderflowWatch underflow;
    Forward forward(job, dust, for_gradient);
    run_forward(job.program, forward);
    Results results{forward.number(job.program.result)};
    results.needs_dust = underflow.has_seen_any();
    if (for_gradient && run_sweep(job.program, forward, results)) {
        results.needs_dust = underflow.has_seen_any();
    }
    return results;
}

// As Audit::note judges an entry of a gradient.
Truths is_good(const Bar& partial, Vec parameter, Vec scale, bool is_for_search) {
    const Vec size = abs(partial.value), error = partial.error + 0 * size;
    scale /= max(abs(parameter), splat(1));
    const Truths is_zero = (size <= error) & (error <= kAsGoodAsZero * scale);
    return (error <= kPromised * (is_for_search ? size + scale : size)) | is_zero;
}

LaneSet run(const lockstep::Job& job, bool is_for_search, double* values, double* partials) {
    const lockstep::Program& program = job.program;
    const std::size_t count = partials ? program.parameters.size() : 0;
    job.arena.clear();
    Results first = run_once(job, partials, 0);
    if (first.needs_dust) {
        const Results dusty = run_once(job, partials, kDust);
        first.value.error += abs(dusty.value.value - first.value.value) + 0 * dusty.value.error;
        for (std::size_t k = 0; k < count; ++k) {
            first.partials[k].error += abs(dusty.partials[k].value - first.partials[k].value);
        }
    }
    const Vec scale = max(abs(first.value.value), splat(is_for_search));
    const Vec error = first.value.error + 0 * first.value.value;
    LaneSet accepted = program.code[program.result].lanes & lanes_of(error <= kTolerance * scale);
    store(values, first.value.value);
    for (std::size_t k = 0; k < count; ++k) {
        const Truths good = is_good(first.partials[k], first.parameters[k], scale, is_for_search);
        accepted &= lanes_of(good) | ~program.code[program.parameters[k]].lanes;
        store(partials + k * kWidth, first.partials[k].value);
    }
    return accepted;
}

}  // namespace
}  // namespace PGFC_ISA

extern const lockstep::Machine PGFC_MACHINE = {PGFC_ISA::kWidth, PGFC_ISA::run};

}  // namespace pgfc
