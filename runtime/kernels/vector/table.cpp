// Compiled once for each instruction set, with PGFC_ISA naming it and PGFC_WIDTH its lanes.
#include "vector/combine.hpp"
#include "vector/kernels.hpp"
#include "vector/lambert.hpp"
#include "vector/product.hpp"
#include "vector/stirling.hpp"

namespace pgfc {

namespace PGFC_ISA {

// The table takes views by reference, which spares short calls a copy through memory.
// The kernels take them by value, which keeps them in registers.
template <auto Kernel, class Result, class... Arguments>
[[gnu::flatten]] Result entry(Arguments... arguments) {
    return Kernel(arguments...);
}

}  // namespace PGFC_ISA

using namespace PGFC_ISA;

extern const Kernels PGFC_TABLE = {
    PGFC_NAME,
    entry<scale>,
    entry<add_scaled>,
    entry<add_combination>,
    entry<combine>,
    entry<combine_plain>,
    entry<dot_rows>,
    entry<flatten>,
    entry<multiply>,
    entry<divide>,
    entry<multiply_ratio>,
    entry<ramp>,
    entry<powers>,
    entry<multiply_powers>,
    entry<reverse>,
    entry<dot>,
    entry<ramped_dot>,
    entry<norm>,
    entry<product>,
    entry<correlation>,
    entry<stirling>,
    entry<stirling_of<2>>,
    entry<stirling_transposed>,
    entry<lambert>,
    entry<lambert_transposed>,
};

}  // namespace pgfc
