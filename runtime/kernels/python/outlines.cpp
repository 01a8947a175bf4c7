// Splits data in nested lists into numbers and outlines. An outline is all but the numbers: the
// nesting, the lengths, and where None, True and False stand. Rows with one outline can share a
// trace.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>

#include <string>
#include <unordered_map>

#include "python/arrays.hpp"
#include "python/box.hpp"

namespace pgfc {
namespace {

constexpr int kDeepest = 32;

bool is_nested(PyObject* x) { return PyList_CheckExact(x) || PyTuple_CheckExact(x); }
bool is_mark(PyObject* x) { return x == Py_None || PyBool_Check(x); }
bool is_numpy_scalar(PyObject* x) { return std::strncmp(Py_TYPE(x)->tp_name, "numpy.", 6) == 0; }

// False for anything else than lists and tuples of such marks and of numbers that a double holds.
bool split(PyObject* x, std::string& outline, std::vector<double>& numbers, int depth) {
    if (is_nested(x)) {
        outline += PyList_CheckExact(x) ? '[' : '(';
        for (Py_ssize_t i = 0; i < PySequence_Fast_GET_SIZE(x); ++i) {
            if (depth == kDeepest ||
                !split(PySequence_Fast_GET_ITEM(x, i), outline, numbers, depth + 1)) {
                return false;
            }
        }
        outline += ']';
    } else if (is_mark(x)) {
        outline += x == Py_None ? 'N' : x == Py_True ? 'T' : 'F';
    } else if (PyLong_CheckExact(x) || (is_numpy_scalar(x) && is_integer(x))) {
        outline += 'i';
        numbers.push_back(static_cast<double>(PyNumber_AsSsize_t(x, nullptr)));
        if (PyErr_Occurred()) throw nb::python_error();
        return std::fabs(numbers.back()) < 0x1p53;
    } else if (PyFloat_CheckExact(x) || (is_numpy_scalar(x) && PyFloat_Check(x))) {
        outline += 'f';
        numbers.push_back(PyFloat_AS_DOUBLE(x));
    } else {
        return false;
    }
    return true;
}

// The distinct outlines, each row's place among them, where its numbers start, and all the numbers.
using Outlines =
    std::tuple<nb::list, NewArray<std::int64_t>, NewArray<std::int64_t>, NewArray<double>>;

std::optional<Outlines> outlines(const nb::list& rows) {
    nb::list distinct;
    std::unordered_map<std::string, std::int64_t> places;
    std::vector<std::int64_t> kinds, starts{0};
    std::vector<double> numbers;
    std::string outline;
    for (nb::handle row : rows) {
        outline.clear();
        if (!split(row.ptr(), outline, numbers, 0)) return {};
        const auto [entry, is_new] = places.try_emplace(outline, places.size());
        if (is_new) distinct.append(nb::bytes(outline.data(), outline.size()));
        kinds.push_back(entry->second);
        starts.push_back(numbers.size());
    }
    return Outlines{distinct, to_array(std::move(kinds)), to_array(std::move(starts)),
                    to_array(std::move(numbers))};
}

nb::object refilled(PyObject* x, const nb::list& items, std::size_t& next) {
    if (!is_nested(x)) return is_mark(x) ? nb::borrow(x) : nb::object(items[next++]);
    nb::list copy;
    for (Py_ssize_t i = 0; i < PySequence_Fast_GET_SIZE(x); ++i) {
        copy.append(refilled(PySequence_Fast_GET_ITEM(x, i), items, next));
    }
    return PyList_CheckExact(x) ? nb::object(copy) : checked(PyList_AsTuple(copy.ptr()));
}

}  // namespace

void bind_outlines(nb::module_& module) {
    module.def("outlines", outlines);
    module.def(
        "refilled",
        [](nb::handle row, const nb::list& items) {
            std::size_t next = 0;
            return refilled(row.ptr(), items, next);
        },
        nb::arg("row").none(), nb::arg("items"));
}

}  // namespace pgfc
