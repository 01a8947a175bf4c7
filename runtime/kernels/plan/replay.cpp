#include "plan/replay.hpp"

#include "audit/audit.hpp"
#include "plan/workers.hpp"

namespace pgfc {
namespace {

// Starting a thread costs about as much as this many short instructions.
constexpr std::size_t kInstructionsForThread = 3000;
constexpr double kLongSeries = 100;
constexpr int kMostFaults = 6;

bool is_worth_threads(const std::vector<Replay>& replays) {
    std::size_t instructions = 0;
    for (const Replay& each : replays) {
        instructions += each.plan->code.size();
        if (instructions > kInstructionsForThread || each.plan->total_order > kLongSeries ||
            each.plan->has_scopes)
            return true;
    }
    return false;
}

// At the same parameters the cut stays, and so does every digit.
void move_to(Replay& replay, const std::vector<Source>& sources) {
    std::vector<double> parameters;
    parameters.reserve(replay.plan->inputs.size());
    for (const Plan::Input& input : replay.plan->inputs) {
        parameters.push_back(sources[input.source].numbers[input.offset]);
    }
    if (!replay.parameters.empty() && parameters != replay.parameters) {
        replay.cutter.ease();
        replay.explorer.ease();
    }
    replay.parameters = std::move(parameters);
}

class Replayer {
public:
    explicit Replayer(Purpose purpose) : purpose_(purpose), audit_(purpose != Purpose::result) {}

    std::optional<double> attempt(Replay& replay, double* partials) {
        const Plan& plan = *replay.plan;
        const bool explores = purpose_ == Purpose::exploration && plan.has_sweep &&
                              plan.has_scopes && replay.cutter.may_cut();
        Cutter exploring = replay.cutter.exploring(replay.explorer);
        Cutter& cuts = explores ? exploring : replay.cutter;
        for (int faults = 0;;) {
            try {
                audit_.reset();
                const double value = run_once(replay, cuts, partials);
                if (explores && !replay.explorer.confirm()) continue;
                replay.is_proved = !explores || !replay.explorer.has_cut();
                return keeps_digits(replay, cuts) ? std::optional(value) : std::nullopt;
            } catch (const Retry&) {
                registers_.clear();
            } catch (const Fault& fault) {
                registers_.clear();
                // Too few orders may make the likelihood zero.
                const bool may_be_zero =
                    explores && fault.cause != Cause::limit && ++faults < kMostFaults;
                if (!may_be_zero || replay.explorer.confirm_fault()) return {};
            }
        }
    }

private:
    double run_once(const Replay& replay, Cutter& cuts, double* partials) {
        const Cutter::Run cutting(cuts);
        const Audit::Run auditing(audit_);
        report_work(std::int64_t{200} * replay.plan->code.size());
        return run(*replay.plan, replay.parameters.data(), registers_, partials);
    }

    bool keeps_digits(const Replay& replay, const Cutter& cuts) {
        Verdict verdict;
        while ((verdict = audit_.verdict()) == Verdict::run_again) {
            std::vector<double> unused(replay.parameters.size());
            Cutter same = cuts.for_trial();
            try {
                run_once(replay, same, unused.data());
            } catch (const Retry&) {
                return false;
            }
        }
        return verdict == Verdict::accepted;
    }

    Purpose purpose_;
    Registers registers_;
    Audit audit_;
};

}  // namespace

void replay(std::vector<Replay>& replays, const std::vector<Source>& sources, int threads,
            Purpose purpose) {
    std::vector<std::vector<double>> partials(replays.size());
    run_tasks(replays.size(), is_worth_threads(replays) ? threads : 1, [&]() -> Worker {
        return [&, replayer = std::make_shared<Replayer>(purpose)](std::size_t i) {
            move_to(replays[i], sources);
            if (replays[i].plan->has_sweep) partials[i].resize(replays[i].parameters.size());
            replays[i].value = replayer->attempt(replays[i], partials[i].data());
        };
    });
    for (std::size_t i = 0; i < replays.size(); ++i) {
        for (std::size_t k = 0; replays[i].value && k < partials[i].size(); ++k) {
            const Plan::Input& input = replays[i].plan->inputs[k];
            sources[input.source].gradient[input.offset] += partials[i][k];
        }
    }
}

}  // namespace pgfc
