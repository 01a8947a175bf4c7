// Decides how many orders each variable keeps, and what to try after a run has failed its proof.
#pragma once

#include <limits>

#include "cut/explorer.hpp"
#include "number/wide.hpp"

namespace pgfc {

// Abandons a run. The cutter that throws it has already changed its settings for the next.
struct Retry {};

class Cutter {
public:
    enum class Mode {
        scouting,  // keeps every order, until it is clear that cutting would pay
        bounding,  // cuts, and carries a Remainder with each series
        full,
    };

    Cutter(Mode mode, bool for_gradient)
        : first_mode_(mode), mode_(mode), for_gradient_(for_gradient) {}

    // Accepts any result, and leaves it to the caller to judge the bounds.
    static Cutter lenient(double nats);

    // Makes the cuts of the last run again, and takes its proof for granted.
    Cutter for_trial() const {
        Cutter copy = *this;
        copy.is_lenient_ = true;
        if (mode_ == Mode::scouting) copy.mode_ = Mode::full;
        return copy;
    }

    // In between, this is the thread's cutter. Runs of different cutters may nest.
    void begin_run();
    void end_run();

    struct Run {
        explicit Run(Cutter& c) : own(c) { own.begin_run(); }
        ~Run() { own.end_run(); }
        Cutter& own;
    };

    // Both are for a new variable, of which a q-th derivative will be taken. `ratio` is the norm of
    // the point's tail over the new radius, and `is_root` says that the point is a number.
    void scout(int needed, int q, double ratio);
    int order_for(int needed, int q, double ratio, bool is_root);

    // Variables have met, or been opened together in a scope. Either changes how radii are chosen,
    // and so may start the run again.
    void note_several() { note(has_several_); }
    void note_scope() { note_several(), note(has_scopes_); }
    bool has_several() const { return has_several_; }
    bool has_scopes() const { return has_scopes_; }

    // With scopes, only they are cut. The variable of a q-th derivative takes this share of the
    // room that its point leaves, and the rest is what lets a remainder shrink at the next scope.
    double share_for(int q);
    // The total degree of a scope of so many variables, whose points reach this share of their
    // radii.
    int total_for(int needed, int variables, double ratio);

    // The explorer chooses the orders of scopes, and nothing is bounded. It must outlive the run.
    Cutter exploring(Explorer& explorer) const {
        Cutter copy(Mode::full, for_gradient_);
        copy.explorer_ = &explorer;
        return copy;
    }
    Explorer* explorer() const { return explorer_; }
    bool may_cut() const { return first_mode_ != Mode::full; }

    // Composing with a point that is not affine takes quadratic time.
    void note_curved_point() { has_curved_point_ = true; }

    // Accepts a number whose error is this, or retries.
    void require_close(Wide value, Wide error);
    [[noreturn]] void retry_at_full_order();
    [[noreturn]] void retry_keeping_errors();

    // The results are known. What follows is the reverse sweep, which has no bounds.
    void finish() { is_finished_ = true; }

    // Prepares for nearby parameters, with what the last run had to spare.
    void ease();

    bool is_scouting() const { return mode_ == Mode::scouting && !is_finished_; }
    bool is_bounding() const { return mode_ == Mode::bounding && !is_finished_; }
    bool is_for_gradient() const { return for_gradient_; }
    Mode mode() const { return mode_; }
    double nats() const { return nats_; }
    bool has_cut() const { return has_cut_; }
    double gap() const { return gap_; }

    // A reverse sweep keeps every series, and so needs the memory that their errors take.
    bool releases_errors() const { return for_gradient_ && !keeps_errors_; }

    // The share of a norm that always counts as lying past the order. It covers rounding, and for
    // a gradient also the mass that a small change of the parameters could move there.
    double slack(int order) const { return for_gradient_ ? 1e-6 : (order + 64) * 0x1p-50; }

private:
    static constexpr double kInfinity = std::numeric_limits<double>::infinity();
    static constexpr double kFirstNats = 32;

    void note(bool& fact);
    double cost_of(double order) const;
    [[noreturn]] void retry_with_more_nats(double excess);

    Mode first_mode_, mode_;
    double nats_ = kFirstNats;
    bool for_gradient_ = false, keeps_errors_ = false, is_lenient_ = false;
    Explorer* explorer_ = nullptr;
    bool has_several_ = false, has_scopes_ = false;
    double wasted_cost_ = 0;  // of the runs that failed

    // Of the current run
    Cutter* outer_ = nullptr;
    bool is_finished_ = false, has_cut_ = false, has_curved_point_ = false;
    double full_order_ = 0, full_cost_ = 0, kept_cost_ = 0;
    // Over the last few scopes, in nats: by how much derivatives have made a remainder grow, and by
    // how much each degree has made it shrink.
    double growth_ = 0, shrinkage_ = 0;
    double gap_ = 0;            // the largest relative error that was accepted
    double spare_ = kInfinity;  // the least by which one was within its tolerance, in nats
};

// Null outside a run, where every order is kept.
#if defined(__GLIBC__) && defined(__x86_64__)
[[gnu::tls_model("initial-exec")]]
#endif
inline thread_local Cutter* cutter = nullptr;

}  // namespace pgfc
