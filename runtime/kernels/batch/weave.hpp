// Aligns traces that differ, so that they can run side by side.
//
// The weave is one list of nodes, of which every trace's lines are a subsequence. A trace that
// skips a visit skips those nodes. It is stored as a strand: the operands in which it differs from
// the trace that first used each node. Any alignment gives the same results, and a good one saves
// time.
#pragma once

#include <unordered_map>

#include "batch/cost.hpp"

namespace pgfc::batch {

class Weave {
public:
    // The strand's number, or -1 if the machine cannot run the trace, or would gain nothing.
    int add(const Trace& trace);

    const Cost& cost_of(int strand) const { return strands_.at(strand).cost; }

    // With these strands in its first lanes.
    lockstep::Program program(const std::vector<int>& strands, int lanes) const;

private:
    class Assembler;

    struct Difference {
        std::uint16_t node, operand;
        Reference value;
    };

    struct Strand {
        std::vector<Difference> differences;
        Reference result;
        Cost cost;
    };

    struct Hash {
        std::size_t operator()(const Literal& x) const { return std::hash<double>{}(x.value); }
    };

    std::vector<int> positions_for(const std::vector<Line>& lines) const;
    std::vector<int> insert(const std::vector<Line>& lines, const std::vector<int>& positions);
    Reference interned(const Literal& x);

    std::vector<Line> nodes_;          // whose operands are nodes, or constants here
    std::vector<int> order_;           // of the nodes
    std::vector<std::uint64_t> keys_;  // in that order; a line fits a node with its own key
    std::vector<Strand> strands_;
    std::vector<Literal> constants_;
    std::unordered_map<Literal, Reference, Hash> constant_references_;
};

}  // namespace pgfc::batch
