// What Python holds of a series, and how Python's numbers become operands.
#pragma once

#include <nanobind/nanobind.h>

#include "../recorder.hpp"

namespace pgfc {

namespace nb = nanobind;

struct Value {
    Series series;
    Trace trace;

    explicit Value(Series from) : series(std::move(from)) {}
    Value(Value&&) = default;
    Value(const Value&) = delete;

    // Call this before Python sees anything that depends on the coefficients.
    const Series& inspected() const {
        if (trace.recorder) trace.recorder->spoil();
        return series;
    }
};

extern PyTypeObject* value_type;

// fallback(name, ...) is Backend.fallback, for whatever is not a number.
extern nb::handle fallback;

inline Value* as_value(nb::handle object) {
    return Py_TYPE(object.ptr()) == value_type ? nb::inst_ptr<Value>(object) : nullptr;
}

inline nb::object to_python(Series series) {
    nb::object object = nb::inst_alloc(nb::handle(reinterpret_cast<PyObject*>(value_type)));
    new (nb::inst_ptr<Value>(object)) Value(std::move(series));
    nb::inst_mark_ready(object);
    return object;
}

// Python's or NumPy's integers, but no array of them.
inline bool is_integer(nb::handle object) {
    PyObject* const p = object.ptr();
    return PyLong_Check(p) || (PyIndex_Check(p) && !PySequence_Check(p));
}

inline nb::object checked(PyObject* result) {
    if (!result) throw nb::python_error();
    return nb::steal(result);
}

// A Value, or a float or integer of any size.
class Operand {
public:
    explicit Operand(nb::handle object);

    bool is_number() const { return series_ != nullptr; }
    Series& series() const { return *series_; }
    Trace* trace() const { return value_ ? &value_->trace : nullptr; }

private:
    Value* value_;
    std::optional<Series> plain_;
    Series* series_ = nullptr;
};

void bind_value(nb::module_& module);
void bind_operations(nb::module_& module);
void bind_plans(nb::module_& module);

}  // namespace pgfc
