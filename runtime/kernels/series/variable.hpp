// The variable t that a series is in, and the highest power of t that it keeps.
#pragma once

#include <cstdint>

namespace pgfc {

// A scalar is a series of order 0, which is in no variable.
struct Variable {
    std::uint64_t id = 0;
    int order = 0;
    bool is_cut = false;  // it, or one that it lies within, keeps fewer orders than are needed
    double radius = 0;    // at which norms are taken, where orders are cut

    static Variable fresh(int order, double radius);
    Variable lowered(int by) const {
        return order > by ? Variable{id, order - by, is_cut, radius} : Variable{};
    }
    int terms() const { return order + 1; }

    // How many coefficients a polynomial of this degree has, once truncated.
    int terms(double degree) const {
        return degree < order ? static_cast<int>(degree) + 1 : terms();
    }
};

[[noreturn]] void fail_mixed_variables();

// These two are the paper's Assumption 1, at run time.

// The variable of a result with these two operands.
inline Variable common(Variable a, Variable b) {
    if (a.id != b.id && a.id != 0 && b.id != 0) fail_mixed_variables();
    return a.id != 0 ? a : b;
}

// What leaves the scope of a diff must be in that scope's variable, or in none.
inline void require_within(Variable result, Variable scope) {
    if (result.id != 0 && result.id != scope.id) fail_mixed_variables();
}

}  // namespace pgfc
