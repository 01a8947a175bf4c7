// A likelihood's replicates, in batches of similar order that each have a program.
#pragma once

#include <memory>

#include "batch/weave.hpp"
#include "lockstep/machine.hpp"

namespace pgfc::batch {

class Batches {
public:
    using Indices = std::vector<std::int64_t>;

    // `strands` has -1 for a replicate that has none. `starts` says for each source where each
    // replicate's numbers begin, and is empty if all share them. Only sources of data are read.
    Batches(const Weave& weave, const Indices& strands, const std::vector<Source>& sources,
            std::vector<Indices> starts);

    std::size_t replicates() const { return replicates_; }

    // Sets values, and adds to the sources' gradients if they have any. Returns the replicates that
    // it has not done. The results do not depend on the number of threads.
    Indices run(const std::vector<Source>& sources, double* values, int threads,
                bool is_for_search) const;

private:
    struct Batch {
        std::array<std::int64_t, lockstep::kMostLanes> replicates;
        int count;
        std::shared_ptr<const lockstep::Program> program;
    };

    class Runner;

    std::vector<Batch> grouped(const Weave& weave, const Indices& strands,
                               const Indices& chosen) const;
    std::size_t position_of(int source, std::size_t replicate, int offset) const;
    void require_inputs(const Batch& batch) const;

    const lockstep::Machine& machine_ = lockstep::machine();
    const std::size_t replicates_;
    const std::vector<Indices> starts_;
    std::vector<std::size_t> sizes_;  // of the sources
    std::vector<Batch> batches_;
    std::size_t instructions_ = 0;
};

}  // namespace pgfc::batch
