// Judges whether the results of a run have kept their digits.
//
// The first run carries an estimate of each number's error, which costs next to nothing, and holds
// while no terms of both signs meet in a series. If that does not clear the results, the same
// operations run again with noise added wherever they round. How far the results move then shows
// their error. A gradient's entry that fails may be near a zero, which a probe shows: a run with
// the parameters moved.
#pragma once

#include <vector>

#include "adjoint/value.hpp"

namespace pgfc {

enum class Verdict { accepted, run_again, lost };

class Audit {
public:
    // A search needs results only to within a share of the value, or of 1.
    explicit Audit(bool is_for_search) : is_for_search_(is_for_search) {}

    // While one lives, this is the thread's audit. Runs of different audits may nest.
    struct Run {
        explicit Run(Audit& a) : own(a) { own.begin_run(); }
        ~Run() { own.end_run(); }
        Audit& own;
    };

    // The results, of which a gradient's value comes first.
    void note_result(const Value& x);
    void note_partial(const Value& partial, const Value& parameter);
    void note_adjoint(const Value& parameter);

    // For a number that no arithmetic on floats defines, such as a derivative. It may have lost
    // every digit and then vanish into tanh, so runs must agree on it.
    void witness(Wide x);
    // As the first run had it, so that every run takes the same branches.
    Wide last_witnessed() const { return last_witnessed_; }

    // For runs whose number of steps may differ, within which nothing is witnessed.
    void pause(int change) { pauses_ += change; }

    double moved(double parameter);

    // After each run. The first must be the only one that fails or is repeated.
    Verdict verdict();
    void reset() { stage_ = Stage::first; }

    bool needs_no_trial() const { return !is_doubtful() && is_cleared_; }
    // Whether lost digits could be why the last run failed.
    bool is_doubtful() const { return is_lost_ || !is_regular_; }

private:
    enum class Stage { first, trial, probe };

    struct Result {
        Wide value, tolerance;
        bool is_partial;
        Wide error;  // the largest that a trial has shown
    };

    void begin_run();
    void end_run();
    void note(Wide value, Wide estimate, const Value* parameter);
    void compare(Wide value);
    Verdict next_trial();
    Verdict after_trial();

    bool is_for_search_;
    Stage stage_ = Stage::first;
    int trials_ = 0;
    bool has_probed_ = false;
    std::vector<Result> results_;
    std::vector<Wide> witnesses_;
    Wide scale_;  // of the value
    bool is_regular_ = true, is_cleared_ = true, is_lost_ = false;

    // Of the current run
    Audit* outer_ = nullptr;
    Vigil outer_vigil_{};
    std::size_t next_result_ = 0, next_witness_ = 0;
    Wide last_witnessed_;
    int pauses_ = 0;
};

// Null outside a run.
#if defined(__GLIBC__) && defined(__x86_64__)
[[gnu::tls_model("initial-exec")]]
#endif
inline thread_local Audit* audit = nullptr;

inline Value parameter(double number) {
    if (std::isnan(number)) fail(Cause::domain, "a parameter is NaN");
    Value value(wide(is_trial() ? audit->moved(number) : number));
    value.active = true;
    return value;
}

}  // namespace pgfc
