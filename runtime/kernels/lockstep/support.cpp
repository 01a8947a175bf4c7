// What the machines of all instruction sets share.
#include "lockstep/machine.hpp"
#include "series/functions.hpp"
#include "vector/kernels.hpp"

namespace pgfc {

extern const lockstep::Machine portable_machine, avx2_machine, avx512_machine;

namespace lockstep {

void Arena::next_chunk(std::size_t bytes) {
    constexpr std::size_t kLeastChunk = 1 << 18;
    const auto size_of = [](const Buffer& chunk) { return chunk.size * sizeof(Wide); };
    while (used_ < chunks_.size() && size_of(chunks_[used_]) < bytes) ++used_;
    if (used_ == chunks_.size()) {
        // A buffer's mantissas and exponents lie in one block.
        chunks_.emplace_back(static_cast<int>(std::max(bytes, kLeastChunk) / sizeof(Wide)));
    }
    free_ = reinterpret_cast<char*>(chunks_[used_].m);
    room_ = size_of(chunks_[used_++]);
}

const Machine& machine() {
#ifdef PGFC_X86
    if (kernels->name == std::string_view("avx512")) return avx512_machine;
    if (kernels->name == std::string_view("avx2")) return avx2_machine;
#endif
    return portable_machine;
}

Estimate function_at(int function, Estimate x) {
    if (!std::isfinite(x.value + x.error)) return {0, NAN};
    const double step = 16 * (x.error + kEpsilon * std::fabs(x.value));
    try {
        const Wide z = functions[function](wide(x.value));
        const Wide moved = functions[function](wide(x.value + step));
        if (!fits_double(z) || is_infinite(z) || is_infinite(moved)) return {0, NAN};
        const double value = to_double(z), spread = std::fabs(to_double(moved - z)) / 16;
        return {value, spread + 8 * kEpsilon * std::fabs(value)};
    } catch (const Fault&) {
        return {0, NAN};
    }
}

const std::array<double, 171> kFactorials = [] {
    std::array<double, 171> table{1};
    long double product = 1;
    for (std::size_t n = 1; n < table.size(); ++n) table[n] = static_cast<double>(product *= n);
    return table;
}();

}  // namespace lockstep
}  // namespace pgfc
