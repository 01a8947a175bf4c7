// The extension module pgfc_runtime._kernels. Its interface is written out in _kernels.pyi.
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "python/box.hpp"
#include "vector/kernels.hpp"

namespace pgfc {
namespace {

const char* exception_name(Cause cause) {
    switch (cause) {
        case Cause::domain: return "DomainError";
        case Cause::division: return "DivisionError";
        case Cause::range: return "RangeError";
        case Cause::limit: return "LimitError";
        default: return "EscapeError";
    }
}

void translate(const std::exception_ptr& thrown, void*) {
    try {
        std::rethrow_exception(thrown);
    } catch (const Retry&) {
        PyErr_SetNone(nb::module_::import_("pgfc_runtime.errors").attr("Retry").ptr());
    } catch (const Fault& fault) {
        const nb::object errors = nb::module_::import_("pgfc_runtime.errors");
        PyErr_SetString(errors.attr(exception_name(fault.cause)).ptr(), fault.what());
    }
}

void check_signals() {
    const nb::gil_scoped_acquire locked;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
}

std::vector<std::string> instruction_sets() {
    std::vector<std::string> names;
    for (const Kernels* set : supported_kernels()) names.push_back(set->name);
    return names;
}

void use_instruction_set(const std::string& name) {
    for (const Kernels* set : supported_kernels()) {
        if (name != set->name) continue;
        kernels = set;
        return;
    }
    throw nb::value_error(("this processor has no instruction set named " + name).c_str());
}

}  // namespace
}  // namespace pgfc

NB_MODULE(_kernels, module) {
    using namespace pgfc;
    nb::set_leak_warnings(false);  // closures in reference cycles may hold values at exit
    nb::register_exception_translator(translate);
    default_stop_check = check_signals;

    bind_rounded(module);
    bind_symbols(module);
    bind_box(module);
    bind_audit(module);
    bind_cutter(module);
    bind_functions(module);
    bind_operations(module);
    bind_outlines(module);
    bind_plans(module);
    bind_recursion(module);
    bind_scopes(module);
    module.def("set_memory_limit", set_memory_limit);
    module.def("instruction_sets", instruction_sets);
    module.def("instruction_set", [] { return kernels->name; });
    module.def("use_instruction_set", use_instruction_set);
}
