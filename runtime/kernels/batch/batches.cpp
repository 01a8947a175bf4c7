#include "batch/batches.hpp"

#include <algorithm>
#include <map>

#include "plan/workers.hpp"

namespace pgfc::batch {
namespace {

using lockstep::Instruction;
using lockstep::LaneSet;

// Replicates are sorted within stretches of this many, whose numbers stay in the cache together.
constexpr std::int64_t kStretch = 2048;
// Starting a thread costs about as much as this many instructions.
constexpr std::size_t kInstructionsForThread = 10'000;

template <class Visit>
void for_each_lane(LaneSet lanes, Visit visit) {
    for (unsigned rest = lanes; rest; rest &= rest - 1) visit(__builtin_ctz(rest));
}

}  // namespace

// One thread's memory, and its way from batches to the sources and back.
class Batches::Runner {
public:
    // A partial derivative by a parameter that replicates share.
    struct Contribution {
        double* target;
        double amount;
    };

    Runner(const Batches& all, const std::vector<Source>& sources)
        : all_(all),
          sources_(sources),
          width_(all.machine_.lanes),
          rows_(sources.size() * width_) {}

    // Returns the lanes that are done.
    LaneSet run(const Batch& batch, bool is_for_search, double* values,
                std::vector<Contribution>* shared) {
        const lockstep::Program& program = *batch.program;
        double own[lockstep::kMostLanes];
        partials_.resize((program.parameters.size() + 1) * width_);
        report_work(std::int64_t{500} * program.code.size());
        LaneSet done = 0;
        try {
            done = all_.machine_.run(job_for(batch), is_for_search, own,
                                     shared ? partials_.data() : nullptr);
        } catch (const Fault&) {
            return 0;
        }
        for_each_lane(done, [&](int lane) { values[batch.replicates[lane]] = own[lane]; });
        if (shared) scatter(program, done, *shared);
        return done;
    }

private:
    lockstep::Job job_for(const Batch& batch) {
        for (std::size_t source = 0; source < sources_.size(); ++source) {
            const Indices& starts = all_.starts_[source];
            for (int lane = 0; lane < batch.count; ++lane) {
                const std::int64_t start = starts.empty() ? 0 : starts[batch.replicates[lane]];
                rows_[source * width_ + lane] = sources_[source].numbers + start;
            }
        }
        return {*batch.program, rows_.data(), arena_};
    }

    void scatter(const lockstep::Program& program, LaneSet done,
                 std::vector<Contribution>& shared) {
        const double* partials = partials_.data();
        for (const int position : program.parameters) {
            const Instruction& input = program.code[position];
            const Source& source = sources_[input.index];
            const double* const* const rows = &rows_[input.index * width_];
            const std::int32_t* const offsets = &program.offsets[input.x[0]];
            if (all_.starts_[input.index].empty()) {
                for_each_lane(done & input.lanes, [&](int lane) {
                    double* const target = source.gradient + offsets[lane];
                    if (shared.empty() || shared.back().target != target)
                        shared.push_back({target, 0});
                    shared.back().amount += partials[lane];
                });
            } else {
                for_each_lane(done & input.lanes, [&](int lane) {
                    source.gradient[rows[lane] - source.numbers + offsets[lane]] = partials[lane];
                });
            }
            partials += width_;
        }
    }

    const Batches& all_;
    const std::vector<Source>& sources_;
    const int width_;
    std::vector<const double*> rows_;
    std::vector<double> partials_;
    lockstep::Arena arena_;
};

Batches::Batches(const Weave& weave, const Indices& strands, const std::vector<Source>& sources,
                 std::vector<Indices> starts)
    : replicates_(strands.size()), starts_(std::move(starts)) {
    for (const Source& source : sources) sizes_.push_back(source.size);
    Indices chosen;
    std::vector<double> orders(replicates_);
    for (std::size_t i = 0; i < replicates_; ++i) {
        if (strands[i] < 0) continue;
        const Cost& cost = weave.cost_of(static_cast<int>(strands[i]));
        orders[i] = cost.constant;
        for (const auto [source, offset] : cost.data) {
            orders[i] += sources[source].numbers[position_of(source, i, offset)];
        }
        if (orders[i] <= cost.highest_worthwhile()) chosen.push_back(i);
    }
    // A batch costs as much as its highest order. Stretches rise and fall in turn, so that they
    // meet at like orders.
    const auto rank = [&](std::int64_t i) {
        return std::tuple(i / kStretch, i / kStretch % 2 ? orders[i] : -orders[i], i);
    };
    std::sort(chosen.begin(), chosen.end(), [&](auto i, auto j) { return rank(i) < rank(j); });
    batches_ = grouped(weave, strands, chosen);
    for (const Batch& batch : batches_) instructions_ += batch.program->code.size();
}

std::vector<Batches::Batch> Batches::grouped(const Weave& weave, const Indices& strands,
                                             const Indices& chosen) const {
    std::vector<Batch> batches;
    std::map<std::vector<int>, std::shared_ptr<const lockstep::Program>> programs;
    for (std::size_t first = 0; first < chosen.size(); first += machine_.lanes) {
        Batch& batch = batches.emplace_back();
        batch.count =
            static_cast<int>(std::min<std::size_t>(machine_.lanes, chosen.size() - first));
        std::vector<int> own;
        for (int lane = 0; lane < batch.count; ++lane) {
            batch.replicates[lane] = chosen[first + lane];
            own.push_back(static_cast<int>(strands[chosen[first + lane]]));
        }
        auto& program = programs[own];
        if (!program)
            program = std::make_shared<lockstep::Program>(weave.program(own, machine_.lanes));
        batch.program = program;
        require_inputs(batch);
        report_work(std::int64_t{100} * program->code.size());
    }
    return batches;
}

std::size_t Batches::position_of(int source, std::size_t replicate, int offset) const {
    const Indices& starts = starts_.at(source);
    const std::size_t position = (starts.empty() ? 0 : starts.at(replicate)) + offset;
    if (position >= sizes_.at(source)) throw std::out_of_range("a trace reads past its source");
    return position;
}

void Batches::require_inputs(const Batch& batch) const {
    for (const Instruction& input : batch.program->code) {
        if (input.op != lockstep::Op::input) continue;
        for_each_lane(input.lanes, [&](int lane) {
            position_of(input.index, batch.replicates[lane],
                        batch.program->offsets[input.x[0] + lane]);
        });
    }
}

Batches::Indices Batches::run(const std::vector<Source>& sources, double* values, int threads,
                              bool is_for_search) const {
    for (std::size_t i = 0; i < sizes_.size(); ++i) {
        if (sources.at(i).size != sizes_[i])
            throw std::length_error("a source has changed its length");
    }
    const bool for_gradient = !sources.empty() && sources.front().gradient;
    std::vector<LaneSet> done(batches_.size());
    std::vector<std::vector<Runner::Contribution>> shared(for_gradient ? batches_.size() : 0);
    const auto useful = std::min<std::size_t>(threads, 1 + instructions_ / kInstructionsForThread);
    run_tasks(batches_.size(), static_cast<int>(useful), [&]() -> Worker {
        return [&, runner = std::make_shared<Runner>(*this, sources)](std::size_t i) {
            done[i] = runner->run(batches_[i], is_for_search, values,
                                  for_gradient ? &shared[i] : nullptr);
        };
    });
    for (const auto& contributions : shared) {
        for (const Runner::Contribution& each : contributions) *each.target += each.amount;
    }

    std::vector<char> is_done(replicates_);
    for (std::size_t i = 0; i < batches_.size(); ++i) {
        for_each_lane(done[i], [&](int lane) { is_done[batches_[i].replicates[lane]] = true; });
    }
    Indices rest;
    for (std::size_t i = 0; i < replicates_; ++i) {
        if (!is_done[i]) rest.push_back(i);
    }
    return rest;
}

}  // namespace pgfc::batch
