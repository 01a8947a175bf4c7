#include "plan/replay.hpp"

#include "audit/audit.hpp"
#include "plan/workers.hpp"

namespace pgfc {
namespace {

// Starting a thread costs about as much as this many short instructions.
constexpr std::size_t kInstructionsForThread = 3000;
constexpr double kLongSeries = 100;

bool is_worth_threads(const std::vector<Replay>& replays) {
    std::size_t instructions = 0;
    for (const Replay& each : replays) {
        instructions += each.plan->code.size();
        if (instructions > kInstructionsForThread || each.plan->total_order > kLongSeries)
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
    if (!replay.parameters.empty() && parameters != replay.parameters) replay.cutter.ease();
    replay.parameters = std::move(parameters);
}

class Replayer {
public:
    explicit Replayer(bool is_for_search) : audit_(is_for_search) {}

    std::optional<double> attempt(Replay& replay, double* partials) {
        while (true) {
            try {
                audit_.reset();
                const double value = run_once(replay, replay.cutter, partials);
                return keeps_digits(replay) ? std::optional(value) : std::nullopt;
            } catch (const Retry&) {
                registers_.clear();
            } catch (const Fault&) {
                registers_.clear();
                return {};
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

    bool keeps_digits(const Replay& replay) {
        Verdict verdict;
        while ((verdict = audit_.verdict()) == Verdict::run_again) {
            std::vector<double> unused(replay.parameters.size());
            Cutter same = replay.cutter.for_trial();
            try {
                run_once(replay, same, unused.data());
            } catch (const Retry&) {
                return false;
            }
        }
        return verdict == Verdict::accepted;
    }

    Registers registers_;
    Audit audit_;
};

}  // namespace

void replay(std::vector<Replay>& replays, const std::vector<Source>& sources, int threads,
            bool is_for_search) {
    std::vector<std::vector<double>> partials(replays.size());
    run_tasks(replays.size(), is_worth_threads(replays) ? threads : 1, [&]() -> Worker {
        return [&, replayer = std::make_shared<Replayer>(is_for_search)](std::size_t i) {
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
