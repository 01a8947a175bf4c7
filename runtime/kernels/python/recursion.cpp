// Python 3.11 counts calls that take C stack and calls that do not against one limit. A model
// raises that limit, so code outside it needs a lower one of its own, or its recursion could crash.
#include "python/box.hpp"

namespace pgfc {

void bind_recursion(nb::module_& module) {
    // Leaves this thread at most so many more levels. Returns what `restore_recursion` needs.
    module.def("limit_recursion", []([[maybe_unused]] int levels) {
#if PY_VERSION_HEX < 0x030c0000
        int& remaining = PyThreadState_Get()->recursion_remaining;
        const int taken = std::max(remaining - levels, 0);
        remaining -= taken;
        return taken;
#else
        return 0;
#endif
    });
    module.def("restore_recursion", []([[maybe_unused]] int taken) {
#if PY_VERSION_HEX < 0x030c0000
        PyThreadState_Get()->recursion_remaining += taken;
#endif
    });
}

}  // namespace pgfc
