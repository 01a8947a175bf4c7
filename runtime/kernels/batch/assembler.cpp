// Writes the program for one batch: the nodes that some lane needs, with a blend wherever lanes
// take an operand from different nodes.
#include "batch/weave.hpp"

namespace pgfc::batch {

using lockstep::Instruction;
using lockstep::LaneSet;
using Do = lockstep::Op;

class Weave::Assembler {
public:
    Assembler(const Weave& weave, const std::vector<int>& strands, int width)
        : weave_(weave),
          width_(width),
          all_(LaneSet((1 << strands.size()) - 1)),
          fields_(weave.nodes_.size()),
          needs_(weave.nodes_.size()),
          positions_(weave.nodes_.size()) {
        for (std::size_t node = 0; node < fields_.size(); ++node) fields_[node].fill(kUsual);
        choices_.reserve(fields_.size());
        for (std::size_t lane = 0; lane < strands.size(); ++lane) {
            const Strand& strand = weave.strands_.at(strands[lane]);
            result_[lane] = strand.result;
            for (const Difference& each : strand.differences) {
                int& choice = fields_[each.node][each.operand];
                if (choice == kUsual) {
                    choice = static_cast<int>(choices_.size());
                    choices_.emplace_back().fill(weave.nodes_[each.node].x[each.operand]);
                }
                choices_[choice][lane] = each.value;
            }
        }
    }

    lockstep::Program run() {
        require(result_, all_);
        for (auto node = weave_.order_.rbegin(); node != weave_.order_.rend(); ++node) {
            const std::size_t count =
                needs_[*node] ? operands_of(weave_.nodes_[*node].op).size() : 0;
            for (std::size_t k = 0; k < count; ++k) {
                if (const Reference x = common_node(*node, k); x >= 0) {
                    needs_[x] |= needs_[*node];
                } else {
                    require(field(*node, k), needs_[*node]);
                }
            }
        }
        program_.code.reserve(weave_.order_.size() + 16);
        for (const int node : weave_.order_) {
            if (needs_[node]) positions_[node] = write_node(node);
        }
        program_.result = gathered(result_, all_, Do::blend);
        mark_last_uses();
        program_.code.shrink_to_fit();
        return std::move(program_);
    }

private:
    using ByLane = std::array<Reference, lockstep::kMostLanes>;
    static constexpr int kUsual = -1;

    // Negative unless all lanes take this operand from one node, as most do.
    Reference common_node(int node, std::size_t k) const {
        return fields_[node][k] == kUsual ? weave_.nodes_[node].x[k] : -1;
    }

    ByLane field(int node, std::size_t k) const {
        if (fields_[node][k] != kUsual) return choices_[fields_[node][k]];
        ByLane same;
        same.fill(weave_.nodes_[node].x[k]);
        return same;
    }

    // Calls visit(reference, lanes) for each reference that some of these lanes have.
    template <class Visit>
    static void for_each_group(const ByLane& references, LaneSet lanes, Visit visit) {
        while (lanes) {
            const Reference x = references[__builtin_ctz(lanes)];
            unsigned same = 0;
            for (int lane = 0; lane < lockstep::kMostLanes; ++lane)
                same |= (references[lane] == x) << lane;
            visit(x, LaneSet(same & lanes));
            lanes &= ~same;
        }
    }

    void require(const ByLane& references, LaneSet lanes) {
        for_each_group(references, lanes, [&](Reference x, LaneSet own) {
            if (x >= 0) needs_[x] |= own;
        });
    }

    void mark_last_uses() {
        std::vector<char> is_used(program_.code.size());
        for (auto step = program_.code.rbegin(); step != program_.code.rend(); ++step) {
            const std::string_view operands = operands_of(step->op);
            for (std::size_t k = 0; k < operands.size() && operands[k] == 's'; ++k) {
                step->last_uses |= !std::exchange(is_used[step->x[k]], true) << k;
            }
        }
    }

    int write(Instruction step) {
        const std::string_view operands = operands_of(step.op);
        bool is_any_shared = false, are_all_shared = true;
        for (std::size_t k = 0; k < operands.size() && step.op != Do::tail_sign; ++k) {
            const Instruction& operand = program_.code[step.x[k]];
            step.is_active |= operand.is_active;
            is_any_shared |= operand.is_shared;
            are_all_shared &= operand.is_shared;
        }
        const bool is_passed_on = step.op == Do::add || step.op == Do::mul || step.op == Do::div;
        step.is_shared = step.op == Do::head || (is_passed_on && is_any_shared) ||
                         (step.op == Do::blend && are_all_shared);
        program_.code.push_back(step);
        return static_cast<int>(program_.code.size()) - 1;
    }

    int write_node(int node) {
        const Line& line = weave_.nodes_[node];
        Instruction step{line.op, needs_[node], 0, line.is_parameter, false, 0, line.index, {}};
        const std::string_view operands = operands_of(line.op);
        for (std::size_t k = 0; k < operands.size(); ++k) {
            const Reference x = common_node(node, k);
            const Do blend = operands[k] == 's' ? Do::blend_series : Do::blend;
            step.x[k] = x >= 0 ? positions_[x] : gathered(field(node, k), step.lanes, blend);
        }
        if (line.op == Do::input) {
            const ByLane offsets = field(node, 0);
            step.x[0] = static_cast<int>(program_.offsets.size());
            program_.offsets.insert(program_.offsets.end(), offsets.begin(),
                                    offsets.begin() + width_);
        }
        const int position = write(step);
        if (line.is_parameter) program_.parameters.push_back(position);
        return position;
    }

    // An instruction that has each lane's reference.
    int gathered(const ByLane& references, LaneSet lanes, Do blend) {
        int so_far = 0;
        LaneSet done = 0, constant_lanes = 0;
        const auto join = [&](int position, LaneSet own) {
            const bool is_first = std::exchange(done, done | own) == 0;
            so_far = is_first ? position
                              : write({blend, done, own, false, false, 0, 0, {so_far, position}});
        };
        for_each_group(references, lanes, [&](Reference x, LaneSet own) {
            x >= 0 ? join(positions_[x], own) : void(constant_lanes |= own);
        });
        if (constant_lanes) join(constants(references, constant_lanes), constant_lanes);
        return so_far;
    }

    int constants(ByLane references, LaneSet lanes) {
        const Reference any = references[__builtin_ctz(lanes)];
        for (int lane = 0; lane < lockstep::kMostLanes; ++lane) {
            if (!(lanes >> lane & 1)) references[lane] = any;
        }
        // The same few numbers come up again and again, and a count several times in a row.
        for (std::size_t i = written_.size(); i-- > 0 && i + kRemembered >= written_.size();) {
            if (written_[i].first == references) return written_[i].second;
        }
        const int start = static_cast<int>(program_.constants.size());
        for (const auto part : {&Literal::value, &Literal::residual, &Literal::error}) {
            for (int lane = 0; lane < width_; ++lane) {
                program_.constants.push_back(weave_.constants_[~references[lane]].*part);
            }
        }
        written_.emplace_back(references,
                              write({Do::constant, all_, 0, false, false, 0, 0, {start}}));
        return written_.back().second;
    }

    static constexpr std::size_t kRemembered = 16;

    const Weave& weave_;
    const int width_;
    const LaneSet all_;
    ByLane result_{};
    std::vector<lockstep::Operands> fields_;  // by node: kUsual, or a position among the choices
    std::vector<ByLane> choices_;
    std::vector<LaneSet> needs_;
    std::vector<int> positions_;
    std::vector<std::pair<ByLane, int>> written_;
    lockstep::Program program_;
};

lockstep::Program Weave::program(const std::vector<int>& strands, int lanes) const {
    return Assembler(*this, strands, lanes).run();
}

}  // namespace pgfc::batch
