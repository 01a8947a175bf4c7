// Runs Python under a cutter.
#include "python/box.hpp"

namespace pgfc {

void bind_cutter(nb::module_& module) {
    nb::class_<Cutter> type(module, "Cutter");
    nb::enum_<Cutter::Mode>(type, "Mode")
        .value("scouting", Cutter::Mode::scouting)
        .value("bounding", Cutter::Mode::bounding)
        .value("full", Cutter::Mode::full);
    type.def(nb::init<Cutter::Mode, bool>(), nb::arg("mode"), nb::arg("for_gradient"))
        .def_static("lenient", &Cutter::lenient)
        .def("for_trial", &Cutter::for_trial)
        .def_prop_ro("mode", &Cutter::mode)
        .def_prop_ro("nats", &Cutter::nats)
        .def_prop_ro("gap", &Cutter::gap)
        .def_prop_ro("has_cut", &Cutter::has_cut)
        .def("__enter__", &Cutter::begin_run)
        .def("__exit__", [](Cutter& self, const nb::args&) { self.end_run(); });
}

}  // namespace pgfc
