// What Python holds of a value, and how Python's numbers become operands.
#pragma once

#include <nanobind/nanobind.h>

#include "cut/bounds.hpp"
#include "python/rounded.hpp"
#include "python/shadow.hpp"
#include "python/symbols.hpp"

namespace pgfc {

namespace nb = nanobind;

// The Python type _kernels.Value.
struct Box {
    Value value;
    double shadow;

    Box(Value&& from, double as_in_python) : value(std::move(from)), shadow(as_in_python) {}
    Box(Box&&) = default;
    Box(const Box&) = delete;

    // Call this before Python sees anything that depends on the coefficients.
    const Value& inspected() const {
        if (cutter && cutter->is_bounding()) require_close(value, 1);
        return value;
    }
};

extern PyTypeObject* box_type;

// fallback(name, ...) is Backend.fallback, for whatever is not a number.
extern nb::handle fallback;

inline Box* as_box(nb::handle object) {
    return Py_TYPE(object.ptr()) == box_type ? nb::inst_ptr<Box>(object) : nullptr;
}

inline nb::object to_python(Value&& value, double shadow) {
    nb::object object = nb::inst_alloc(nb::handle(reinterpret_cast<PyObject*>(box_type)));
    new (nb::inst_ptr<Box>(object)) Box(std::move(value), shadow);
    nb::inst_mark_ready(object);
    return object;
}

// Plain data stays a float for as long as a float can hold it.
inline nb::object to_number(Value&& value, double shadow) {
    const bool is_plain =
        !value.active && value.series.is_scalar() && !(value.several && value.several->scope);
    if (is_plain && fits_double(value.series.constant())) return to_float(value, shadow);
    return to_python(std::move(value), shadow);
}

// Python's or NumPy's integers, but no array of them.
inline bool is_integer(nb::handle object) {
    PyObject* const p = object.ptr();
    return PyLong_Check(p) || (PyIndex_Check(p) && !PySequence_Check(p));
}

inline bool is_nan(nb::handle object) {
    return PyFloat_Check(object.ptr()) && std::isnan(PyFloat_AS_DOUBLE(object.ptr()));
}

inline nb::object checked(PyObject* result) {
    if (!result) throw nb::python_error();
    return nb::steal(result);
}

// A Box, a Symbol, or a float or integer of any size.
class Operand {
public:
    explicit Operand(nb::handle object);

    bool is_number() const { return value_ || symbol_; }
    bool is_symbol() const { return symbol_ != nullptr; }
    bool is_active() const { return symbol_ ? symbol_->is_active : value_->active; }

    Value& value() const {
        if (symbol_) fail_inspected();
        return *value_;
    }

    const Taylor& series() const { return value().series; }
    double shadow() const { return shadow_; }

    Recorder::Term term(Recorder& recorder) const {
        return symbol_ ? recorder.term_for(*symbol_) : recorder.term_for(*value_);
    }

private:
    std::optional<Value> plain_;
    Value* value_ = nullptr;
    Symbol* symbol_ = nullptr;
    double shadow_ = NAN;
};

void bind_audit(nb::module_& module);
void bind_box(nb::module_& module);
void bind_cutter(nb::module_& module);
void bind_functions(nb::module_& module);
void bind_operations(nb::module_& module);
void bind_outlines(nb::module_& module);
void bind_plans(nb::module_& module);
void bind_recursion(nb::module_& module);
void bind_scopes(nb::module_& module);

}  // namespace pgfc
