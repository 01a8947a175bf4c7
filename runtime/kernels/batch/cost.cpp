#include "batch/cost.hpp"

namespace pgfc::batch {

Cost::Cost(const Lowered& code) {
    const std::vector<Line>& lines = code.lines;
    std::vector<double> terms(lines.size(), 1);
    const auto terms_in = [&](Reference x) { return x < 0 ? 1 : terms[x]; };
    std::vector<Reference> waiting;
    for (std::size_t i = 0; i < lines.size(); ++i) {
        const Line& line = lines[i];
        has_composition |= line.op == lockstep::Op::compose;
        if (line.op == lockstep::Op::add) terms[i] = terms_in(line.x[0]) + terms_in(line.x[1]);
        if (!has_order(line.op)) continue;
        const Reference order = line.x[operands_of(line.op).size() - 1];
        const bool is_longest = waiting.empty() || terms_in(order) >= terms_in(waiting[0]);
        if (is_longest && terms_in(order) <= 2 * lines.size()) waiting = {order};
    }
    while (!waiting.empty()) {
        const Reference x = waiting.back();
        waiting.pop_back();
        if (x < 0) {
            constant += code.constants[~x].value;
        } else if (lines[x].op == lockstep::Op::input) {
            data.push_back({lines[x].index, lines[x].x[0]});
        } else if (lines[x].op == lockstep::Op::add) {
            waiting.insert(waiting.end(), {lines[x].x[0], lines[x].x[1]});
        }
    }
    data.shrink_to_fit();
}

}  // namespace pgfc::batch
