// Runs Python under an audit.
#include "audit/audit.hpp"

#include <nanobind/stl/tuple.h>

#include "python/box.hpp"

namespace pgfc {
namespace {

// The constant term for code outside the kernels: its mantissa, exponent and residual. No estimate
// follows it there, so any error beyond that of the two doubles raises an alarm.
std::tuple<double, double, double> exported_constant(nb::handle x) {
    const Operand operand(x);
    if (const Box* box = as_box(x)) box->inspected();
    const Wide constant = operand.series().constant();
    if (operand.value().doubt.head > 0x1p-90) suspect();
    return {constant.m, is_zero(constant) ? 0 : constant.e, operand.value().residual};
}

}  // namespace

void bind_audit(nb::module_& module) {
    nb::enum_<Verdict>(module, "Verdict")
        .value("accepted", Verdict::accepted)
        .value("run_again", Verdict::run_again)
        .value("lost", Verdict::lost);
    nb::class_<Audit>(module, "Audit")
        .def(nb::init<bool>(), nb::arg("is_for_search"))
        .def("verdict", &Audit::verdict)
        .def_prop_ro("is_doubtful", &Audit::is_doubtful)
        .def_prop_ro("needs_no_trial", &Audit::needs_no_trial)
        .def("run", [](Audit& self, Cutter& cuts, nb::handle work, nb::handle rt) {
            const Cutter::Run cutting(cuts);
            const Audit::Run auditing(self);
            return work(rt);
        });

    module.def("vouch", [](nb::handle x) {
        if (audit) audit->note_result(Operand(x).value());
    });
    module.def("vouch_partial", [](nb::handle partial, const Box& parameter) {
        if (audit) audit->note_partial(Operand(partial).value(), parameter.value);
    });
    module.def("vouch_adjoint", [](const Box& parameter) {
        if (audit) audit->note_adjoint(parameter.value);
    });
    module.def("pause_audit", [](int change) {
        if (audit) audit->pause(change);
    });
    module.def("exported_constant", exported_constant);
}

}  // namespace pgfc
