#include "python/rounded.hpp"

namespace nb = nanobind;

namespace pgfc {
namespace {

void deallocate(PyObject* self) {
    PyObject_Free(self);
    Py_DECREF(rounded_type);
}

// Copies and pickles are ordinary floats.
PyObject* make(PyTypeObject*, PyObject* args, PyObject* keywords) {
    return PyFloat_Type.tp_new(&PyFloat_Type, args, keywords);
}

PyObject* reduce(PyObject* self, PyObject*) {
    return Py_BuildValue("O(d)", &PyFloat_Type, PyFloat_AS_DOUBLE(self));
}

}  // namespace

PyTypeObject* rounded_type = nullptr;

nb::object to_float(const Value& x, double as_in_python) {
    if (x.doubt.head == 0 && x.residual == 0 && to_double(x.series.constant()) == as_in_python) {
        return nb::float_(as_in_python);
    }
    Rounded* const z = PyObject_New(Rounded, rounded_type);
    if (!z) throw nb::python_error();
    z->as_in_python.ob_fval = as_in_python;
    z->constant = Constant::of(x);
    return nb::steal(reinterpret_cast<PyObject*>(z));
}

void bind_rounded(nb::module_& module) {
    static PyMethodDef methods[] = {{"__reduce__", reduce, METH_NOARGS, nullptr}, {}};
    PyType_Slot slots[] = {{Py_tp_dealloc, reinterpret_cast<void*>(deallocate)},
                           {Py_tp_new, reinterpret_cast<void*>(make)},
                           {Py_tp_methods, methods},
                           {Py_tp_base, &PyFloat_Type},
                           {}};
    PyType_Spec spec{"pgfc_runtime._kernels.Rounded", sizeof(Rounded), 0, Py_TPFLAGS_DEFAULT,
                     slots};
    PyObject* const type = PyType_FromSpec(&spec);
    if (!type) throw nb::python_error();
    rounded_type = reinterpret_cast<PyTypeObject*>(type);
    module.attr("Rounded") = nb::handle(type);
}

}  // namespace pgfc
