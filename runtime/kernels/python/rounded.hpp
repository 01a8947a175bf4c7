// The Python type _kernels.Rounded: a float that arithmetic on plain data has made, and rounded.
// To Python it is the float that Python's own arithmetic gives. To the kernels it is more exact.
#pragma once

#include <nanobind/nanobind.h>

#include "adjoint/value.hpp"

namespace pgfc {

struct Rounded {
    PyFloatObject as_in_python;
    Constant constant;
};

extern PyTypeObject* rounded_type;

inline const Rounded* as_rounded(nanobind::handle object) {
    PyObject* const p = object.ptr();
    return Py_TYPE(p) == rounded_type ? reinterpret_cast<const Rounded*>(p) : nullptr;
}

// A scalar that a double can hold, as a float: an ordinary one if that is all there is to say.
nanobind::object to_float(const Value& x, double as_in_python);

void bind_rounded(nanobind::module_& module);

}  // namespace pgfc
