// The variable t that a series is in, and the highest power of t that it keeps.
//
// Several variables may stand for the same outer ones, and then share their orders. Such a group
// keeps only the products whose powers add up to at most its `total`. Each power counts from its
// variable's `free` degree on, which is what derivatives will take away, or what lies elsewhere.
#pragma once

#include <cstdint>
#include <vector>

namespace pgfc {

// A scalar is a series of order 0, which is in no variable.
struct Variable {
    std::uint64_t id = 0;  // within a run, higher for one that began later
    std::uint64_t group = 0;
    int order = 0, total = 0, free = 0;
    bool is_cut = false;  // it, or one that it lies within, keeps fewer orders than are needed
    bool is_total_cut = false;
    double radius = 0;  // at which norms are taken, where orders are cut

    // The first of a group.
    static Variable fresh(int order, double radius);
    Variable lowered(int by) const;
    int terms() const { return order + 1; }

    // How many coefficients a polynomial of this degree has, once truncated.
    int terms(double degree) const {
        return degree < order ? static_cast<int>(degree) + 1 : terms();
    }

    // It stands for all the variables of a series that has several, and its order is their reach.
    static constexpr std::uint64_t kSeveral = ~std::uint64_t{0};
    bool is_several() const { return id == kSeveral; }
};

using Variables = std::vector<Variable>;

// The highest total degree that a series in these variables keeps.
struct Reach {
    int degree = 0;
    bool is_cut = false;
};
Reach reach_of(const Variables& variables);

// Puts u, which is for a q-th derivative at a point in these variables, in their main group.
void join_group(Variable& u, const Variable* of_point, std::size_t count, int q);

// Whether a result of two operands is in more than one variable.
inline bool are_several(const Variable& a, const Variable& b) {
    return a.id != b.id && a.id != 0 && b.id != 0 ? true : a.is_several() || b.is_several();
}

// Its variable, if it is not.
inline const Variable& common(const Variable& a, const Variable& b) { return a.id != 0 ? a : b; }

}  // namespace pgfc
