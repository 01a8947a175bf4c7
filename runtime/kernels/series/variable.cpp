#include "series/variable.hpp"

#include <atomic>

#include "number/fault.hpp"

namespace pgfc {

Variable Variable::fresh(int order, double radius) {
    if (order == 0) return {};
    // Each thread takes identifiers from a range of its own, to keep off a shared cache line.
    constexpr std::uint64_t kRange = 1 << 20;
    static std::atomic<std::uint64_t> unclaimed{kRange};
    thread_local std::uint64_t next = 0;
    if (next % kRange == 0) next = unclaimed.fetch_add(kRange);
    return {next++, order, false, radius};
}

void fail_mixed_variables() { fail(Cause::mixed_variables, "series in two variables meet"); }

}  // namespace pgfc
