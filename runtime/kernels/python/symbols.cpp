#include "python/symbols.hpp"

#include <utility>

#include "audit/audit.hpp"

namespace nb = nanobind;

namespace pgfc {
namespace {

std::uint64_t recordings = 0;

nb::object new_symbol(Symbol fields) {
    Symbol* const symbol = PyObject_New(Symbol, symbol_type);
    if (!symbol) throw nb::python_error();
    fields.head = symbol->head;
    *symbol = fields;
    return nb::steal(&symbol->head);
}

std::uint32_t place_of_call() {
    PyFrameObject* const frame = PyEval_GetFrame();
    if (!frame) return 0;
    PyCodeObject* const code = PyFrame_GetCode(frame);
    const auto first_line = static_cast<std::uint32_t>(code->co_firstlineno);
    Py_DECREF(code);
    return first_line << 16 ^ static_cast<std::uint32_t>(PyFrame_GetLasti(frame));
}

Degree degree_of(Op op, Degree a, Degree b) {
    const Degree higher = std::max(a, b);
    switch (op) {
        case Op::neg:
        case Op::add:
        case Op::sub: return higher;
        case Op::mul: return std::min(a, b) == Degree::scalar ? higher : Degree::curved;
        case Op::div: return b == Degree::scalar ? a : Degree::curved;
        default: return higher == Degree::scalar ? higher : Degree::curved;
    }
}

Support support_of(Op op, std::int32_t step, Support a, Support b, Support c) {
    constexpr Support kInSeveral{Support::kSeveral, Degree::curved, false};
    if (op == Op::variable || op == Op::widened || op == Op::member)
        return {step + 1, Degree::affine, op == Op::member};
    if (is_on_scope(op)) return kInSeveral;
    if (op == Op::derivative) return a;
    if (op == Op::compose) {
        if (a.variable != b.variable) return a;
        if (a.variable == 0 || c.variable == 0) return {};
        return {c.variable, std::max(a.degree, c.degree), c.is_member};
    }
    if (a.variable != b.variable && a.variable != 0 && b.variable != 0) return kInSeveral;
    const Support& own = a.variable != 0 ? a : b;
    return {own.variable, degree_of(op, a.degree, b.degree), own.is_member};
}

// For the slots of the type, which cannot throw.
template <class Result, class... Arguments>
Result refuse(Arguments...) {
    try {
        fail_inspected();
    } catch (nb::python_error& error) {
        error.restore();
    }
    if constexpr (std::is_pointer_v<Result>) {
        return nullptr;
    } else {
        return -1;
    }
}

PyObject* get_active(PyObject* self, void*) { return PyBool_FromLong(as_symbol(self)->is_active); }

PyObject* get_is_series(PyObject* self, void*) {
    return PyBool_FromLong(as_symbol(self)->support.degree != Degree::scalar);
}

PyObject* get_order(PyObject* self, void*) {
    return as_symbol(self)->support.degree == Degree::scalar ? PyLong_FromLong(0)
                                                             : refuse<PyObject*>();
}

void deallocate(PyObject* self) {
    PyObject_Free(self);
    Py_DECREF(symbol_type);
}

template <class Function>
void* slot(Function* function) {
    return reinterpret_cast<void*>(function);
}

}  // namespace

PyTypeObject* symbol_type = nullptr;

void fail_inspected() {
    if (Recorder::innermost) Recorder::innermost->is_spoiled_ = true;
    PyErr_SetNone(nb::module_::import_("pgfc_runtime.errors").attr("Inspected").ptr());
    throw nb::python_error();
}

Recorder::Recorder()
    : serial_(++recordings),
      outer_(std::exchange(innermost, this)),
      outer_audit_(std::exchange(audit, nullptr)),
      outer_vigil_(std::exchange(vigil, {})) {
    trace_.steps.reserve(512);
}

Recorder::~Recorder() {
    innermost = outer_;
    audit = outer_audit_;
    vigil = outer_vigil_;
}

std::int32_t Recorder::append(Op op, std::int32_t a, std::int32_t b, std::int32_t c, bool is_active,
                              std::uint32_t place) {
    trace_.steps.push_back({op, a, b, c, place, is_active});
    return static_cast<std::int32_t>(trace_.steps.size()) - 1;
}

Recorder::Term Recorder::term_for(Symbol& symbol) {
    if (symbol.recording != serial_) {
        if (symbol.source < 0) fail_inspected();  // left over from another recording
        symbol.recording = serial_;
        symbol.step = append(Op::load_input, symbol.offset, symbol.source, 0, symbol.is_active);
    }
    return {symbol.step, symbol.support, symbol.is_active};
}

Recorder::Term Recorder::term_for(const Value& plain) {
    if (!plain.series.is_scalar() || plain.active) fail_inspected();
    const auto position = static_cast<std::int32_t>(trace_.constants.size());
    trace_.constants.push_back(Constant::of(plain));
    return {append(Op::load_constant, position, 0, 0, false), {}, false};
}

nb::object Recorder::write(Op op, Term a, Term b, Term c) {
    const bool is_active = a.is_active || b.is_active || c.is_active;
    const std::int32_t step = append(op, a.step, b.step, c.step, is_active, place_of_call());
    if (has_no_result(op)) return nb::none();
    const Support support = support_of(op, step, a.support, b.support, c.support);
    return new_symbol({{}, serial_, step, -1, -1, support, is_active});
}

std::optional<Trace> Recorder::finish(Term result) {
    if (is_spoiled_ || vigil.alarms > 0 || vigil.is_lost) return {};
    trace_.result = result.step;
    return std::move(trace_);
}

void bind_symbols(nb::module_& module) {
    using Object = PyObject*;
    static PyGetSetDef attributes[] = {
        {"active", get_active, nullptr, nullptr, nullptr},
        {"is_series", get_is_series, nullptr, nullptr, nullptr},
        {"order", get_order, nullptr, nullptr, nullptr},
        {"shadow", refuse<Object, Object, void*>, nullptr, nullptr, nullptr},
        {"reached", refuse<Object, Object, void*>, nullptr, nullptr, nullptr},
        {"parts", refuse<Object, Object, void*>, nullptr, nullptr, nullptr},
        {}};
    PyType_Slot slots[] = {{Py_tp_dealloc, slot(deallocate)},
                           {Py_tp_getset, attributes},
                           {Py_tp_repr, slot(refuse<Object, Object>)},
                           {Py_tp_hash, slot(refuse<Py_hash_t, Object>)},
                           {Py_tp_richcompare, slot(refuse<Object, Object, Object, int>)},
                           {Py_nb_bool, slot(refuse<int, Object>)},
                           {Py_nb_float, slot(refuse<Object, Object>)},
                           {}};
    PyType_Spec spec{"pgfc_runtime._kernels.Symbol", sizeof(Symbol), 0,
                     Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION, slots};
    PyObject* const type = PyType_FromSpec(&spec);
    if (!type) throw nb::python_error();
    symbol_type = reinterpret_cast<PyTypeObject*>(type);
    module.attr("Symbol") = nb::handle(type);

    module.def("inputs", [](std::uint16_t source, int start, int count, bool are_active) {
        if (start < 0 || count > std::numeric_limits<int>::max() - start) {
            throw nb::index_error("no such inputs");
        }
        nb::list symbols;
        for (int i = 0; i < count; ++i) {
            symbols.append(new_symbol({{}, 0, 0, source, start + i, {}, are_active}));
        }
        return symbols;
    });
}

}  // namespace pgfc
