#include "batch/weave.hpp"

#include <algorithm>

namespace pgfc::batch {
namespace {

// Longer series need their orders cut, and a wide range.
constexpr std::size_t kMostLines = 4000, kMostNodes = 3 * kMostLines;
constexpr int kNew = -1;

std::uint64_t key_of(const Line& line) {
    const auto op = static_cast<std::uint64_t>(line.op);
    return std::uint64_t{line.place} << 32 | std::uint64_t{line.index} << 16 | op << 1 |
           line.is_parameter;
}

std::size_t fields_of(const Line& line) {
    return line.op == lockstep::Op::input ? 1 : operands_of(line.op).size();
}

}  // namespace

// For each line its position in the order, or kNew, with as few new ones as can be.
std::vector<int> Weave::positions_for(const std::vector<Line>& lines) const {
    std::vector<int> positions(lines.size(), kNew);
    if (keys_.empty()) return positions;
    // ends[n][i] is the least of the order that the first i lines take, if n of them may be new.
    std::vector<std::vector<std::uint16_t>> ends;
    const auto past = static_cast<std::uint16_t>(keys_.size() + 1);
    do {
        std::vector<std::uint16_t> row(lines.size() + 1, past);
        row[0] = 0;
        for (std::size_t i = 0; i < lines.size(); ++i) {
            const std::uint16_t if_new = ends.empty() ? past : ends.back()[i];
            if (std::min(row[i], if_new) == past) break;
            const std::uint64_t key = key_of(lines[i]);
            int next = row[i];
            while (next + 1 < if_new && keys_[next] != key) ++next;
            row[i + 1] = static_cast<std::uint16_t>(std::min<int>(next + 1, if_new));
        }
        ends.push_back(std::move(row));
    } while (ends.back().back() == past);
    for (std::size_t n = ends.size() - 1, i = lines.size(); i-- > 0;) {
        if (n > 0 && ends[n][i + 1] == ends[n - 1][i]) {
            --n;
        } else {
            positions[i] = ends[n][i + 1] - 1;
        }
    }
    return positions;
}

// Returns each line's node. A new one follows that of the line before it.
std::vector<int> Weave::insert(const std::vector<Line>& lines, const std::vector<int>& positions) {
    std::vector<int> nodes(lines.size());
    std::size_t inserted = 0, next = 0;
    for (std::size_t i = 0; i < lines.size(); ++i) {
        if (positions[i] == kNew) {
            order_.insert(order_.begin() + next, static_cast<int>(nodes_.size()));
            keys_.insert(keys_.begin() + next, key_of(lines[i]));
            nodes_.push_back(lines[i]);
            ++inserted;
        } else {
            next = positions[i] + inserted;
        }
        nodes[i] = order_[next++];
    }
    return nodes;
}

Reference Weave::interned(const Literal& x) {
    const auto [entry, is_new] = constant_references_.try_emplace(x, ~Reference(constants_.size()));
    if (is_new) constants_.push_back(x);
    return entry->second;
}

int Weave::add(const Trace& trace) {
    const std::optional<Lowered> code =
        trace.steps.size() > 4 * kMostLines ? std::nullopt : lowered(trace);
    if (!code || code->lines.size() > kMostLines) return -1;
    const std::vector<Line>& lines = code->lines;
    const std::vector<int> positions = positions_for(lines);
    if (nodes_.size() + std::count(positions.begin(), positions.end(), kNew) > kMostNodes)
        return -1;
    const std::vector<int> nodes = insert(lines, positions);
    const auto woven = [&](Reference x) {
        return x >= 0 ? nodes[x] : interned(code->constants[~x]);
    };
    Strand strand{{}, woven(code->result), Cost(*code)};
    strand.differences.reserve(lines.size());
    for (std::size_t i = 0; i < lines.size(); ++i) {
        const Line& line = lines[i];
        for (std::size_t k = 0, count = fields_of(line); k < count; ++k) {
            const Reference value = line.op == lockstep::Op::input ? line.x[k] : woven(line.x[k]);
            Reference& usual = nodes_[nodes[i]].x[k];
            if (positions[i] == kNew) usual = value;
            if (value != usual)
                strand.differences.push_back({std::uint16_t(nodes[i]), std::uint16_t(k), value});
        }
    }
    strand.differences.shrink_to_fit();
    strands_.push_back(std::move(strand));
    return static_cast<int>(strands_.size()) - 1;
}

}  // namespace pgfc::batch
