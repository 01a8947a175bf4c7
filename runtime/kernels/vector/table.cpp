// Compiled once for each instruction set, with PGFC_ISA naming it and PGFC_WIDTH its lanes.
#include "../kernels.hpp"
#include "product.hpp"
#include "stirling.hpp"

namespace pgfc {

namespace isa = PGFC_ISA;

extern const Kernels PGFC_TABLE = {
    PGFC_NAME,        isa::scale,    isa::add_scaled,
    isa::multiply,    isa::divide,   isa::multiply_ratio,
    isa::ramp,        isa::powers,   isa::multiply_powers,
    isa::reverse,     isa::dot,      isa::product,
    isa::correlation, isa::stirling, isa::stirling_transposed,
};

}  // namespace pgfc
