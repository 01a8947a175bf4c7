#include "python/box.hpp"

#include <nanobind/stl/pair.h>

#include "audit/audit.hpp"
#include "cut/norms.hpp"
#include "python/arrays.hpp"
#include "series/nesting.hpp"
#include "vector/kernels.hpp"

namespace pgfc {
namespace {

using Doubles = Array<const double>;

Wide wide_integer(nb::handle object) {
    const nb::object whole = checked(PyNumber_Index(object.ptr()));
    const double rounded = PyLong_AsDouble(whole.ptr());
    if (rounded != -1 || !PyErr_Occurred()) return wide(rounded);
    PyErr_Clear();
    const auto dropped = nb::cast<std::int64_t>(whole.attr("bit_length")()) - 100;
    return normalised(PyLong_AsDouble((whole >> nb::int_(dropped)).ptr()), double(dropped));
}

std::pair<NewArray<double>, NewArray<double>> to_arrays(Span x) {
    return {to_array<double>({x.m, x.m + x.size}), to_array<double>({x.e, x.e + x.size})};
}

// In several variables, the order of the entries depends on those variables alone.
auto parts_of(const Value& x) {
    if (!x.is_several()) return to_arrays(x.series.coefficients);
    const View view = view_of(x);
    Shape shape = view.shape().full_in(view.shape());
    std::sort(shape.axes.begin(), shape.axes.end(),
              [](const Axis& a, const Axis& b) { return a.variable.id < b.variable.id; });
    return to_arrays(mapped(view, layout_of(shape)).entries);
}

Buffer from_arrays(const Doubles& m, const Doubles& e) {
    if (m.size() != e.size() || m.size() == 0 || m.size() > kLargestOrder + 1) {
        throw nb::value_error("mantissas and exponents must be equally many, 1 to 1,000,001");
    }
    Buffer terms(static_cast<int>(m.size()));
    for (int k = 0; k < terms.size; ++k) {
        if (!std::isfinite(m(k))) fail(Cause::domain, "a coefficient is not finite");
        if (m(k) != 0 && !(std::fabs(e(k)) < kLargestExponent)) fail_beyond_range();
        terms.set(k, wide(m(k)) * Wide{1, m(k) == 0 ? 0 : std::floor(e(k))});
    }
    return terms;
}

// Of the whole norm. Infinite if it is not known.
double share_past_order(const Box& x) {
    const Norm rest = past_order(x.value);
    if (!rest) return HUGE_VAL;
    return is_zero(*rest)
               ? 0
               : to_double(*rest / (size_of(x.value.series.constant()) + *tail_of(x.value)));
}

// The number that a branch sees: the value at the point of expansion, as Python would have it.
Wide point_of(const Value& x, double shadow) {
    return std::isnan(shadow) ? x.series.constant() : wide(shadow);
}

Wide point_of(const Box& x) { return point_of(x.inspected(), x.shadow); }

// Coefficients from outside, which are right but for their own rounding.
Value imported(Buffer terms, Variable variable) {
    Value z(Taylor(std::move(terms), variable));
    const Span all = z.series.coefficients;
    stir(all);
    z.doubt.head = is_zero(all[0]) ? 0 : kEpsilon;
    z.doubt.level = kEpsilon;
    z.doubt.tail = signs_of(all.from(1));
    return z;
}

template <int Comparison>
nb::object compare(const Box& self, nb::handle other) {
    const Wide x = point_of(self);
    if (is_nan(other)) return nb::bool_(Comparison == Py_NE);
    const Operand operand(other);
    if (!operand.is_number()) return nb::not_implemented();
    if (const Box* box = as_box(other)) box->inspected();
    const Wide y = point_of(operand.value(), operand.shadow());
    const nb::float_ difference(x == y           ? 0
                                : is_infinite(x) ? x.m
                                : is_infinite(y) ? -y.m
                                                 : (x - y).m);
    return checked(PyObject_RichCompare(difference.ptr(), nb::float_(0.0).ptr(), Comparison));
}

}  // namespace

PyTypeObject* box_type = nullptr;
nb::handle fallback;

Operand::Operand(nb::handle object) {
    if (Box* const box = as_box(object)) {
        value_ = &box->value;
        shadow_ = box->shadow;
    } else if (Symbol* const symbol = as_symbol(object)) {
        symbol_ = symbol;
    } else if (PyFloat_Check(object.ptr())) {
        shadow_ = PyFloat_AS_DOUBLE(object.ptr());
        if (std::isnan(shadow_)) fail(Cause::domain, "a number in this calculation is NaN");
        const Rounded* const rounded = as_rounded(object);
        value_ = &plain_.emplace(rounded ? rounded->constant.number : wide(shadow_));
        if (rounded) rounded->constant.complete(*value_);
    } else if (is_integer(object)) {
        const Wide number = wide_integer(object);
        value_ = number.e < 53 ? &plain_.emplace(number) : &plain_.emplace(rounded_number(number));
        shadow_ = shadow_of(number);
    }
}

void bind_box(nb::module_& module) {
    const auto other = nb::arg("other").none();
    auto type = nb::class_<Box>(module, "Value", nb::is_final());
    box_type = reinterpret_cast<PyTypeObject*>(type.ptr());
    type.def_prop_ro("order", [](const Box& x) { return x.value.series.variable.order; })
        .def_prop_ro("is_series", [](const Box& x) { return !x.value.series.is_scalar(); })
        .def_prop_ro("active", [](const Box& x) { return x.value.active; })
        .def_prop_ro("reached", [](const Box& x) { return x.value.adjoint.is_reached(); })
        .def("parts", [](const Box& x) { return parts_of(x.inspected()); })
        .def("adjoint_parts",
             [](const Box& x) { return to_arrays(x.inspected().adjoint.covector); })
        .def("error_parts", [](const Box& x) { return to_arrays(error_of(x.value)); })
        .def("share_past_order", share_past_order)
        .def("__bool__", [](const Box& x) { return !is_zero(point_of(x)); })
        .def_prop_ro("shadow", [](const Box& x) { return x.inspected(), x.shadow; })
        .def("__float__", [](nb::handle x) { return fallback("plain", x, "float conversion"); })
        .def("__repr__", [](nb::handle x) { return fallback("describe", x); })
        .def("__lt__", compare<Py_LT>, other)
        .def("__le__", compare<Py_LE>, other)
        .def("__gt__", compare<Py_GT>, other)
        .def("__ge__", compare<Py_GE>, other)
        .def("__eq__", compare<Py_EQ>, other)
        .def("__ne__", compare<Py_NE>, other);
    type.attr("__hash__") = nb::none();

    // Never released: the functions that call it may outlive the module's attributes.
    module.def("set_fallback", [](nb::object function) { fallback = function.release(); });
    module.def("parameter", [](double number) { return to_python(parameter(number), number); });
    module.def("detached", [](nb::handle x) {
        const Operand operand(x);
        if (const Box* box = as_box(x)) box->inspected();
        if (cutter && cutter->is_bounding()) require_close(operand.value());
        const Value& own = operand.value();
        Value z = own.is_several() ? Value(copy_of(view_of(own))) : Value(copy_of(own.series));
        z.doubt.tail = signs_of(z.series.coefficients.from(1));
        const double shadow = shadow_of(z.series.constant());
        return to_number(std::move(z), shadow);
    });
    module.def("witnessed", [](nb::handle x) -> nb::object {
        if (!audit) return nb::borrow(x);
        const Operand operand(x);
        audit->witness(operand.series().constant());
        const double shadow = shadow_of(audit->last_witnessed());
        Box* const box = as_box(x);
        if (!box) return to_number(constant_copy(operand.value()), shadow);
        box->shadow = shadow;
        return nb::borrow(x);
    });
    module.def("boxed", [](nb::handle x) {
        const Operand operand(x);
        return to_python(constant_copy(operand.value()), operand.shadow());
    });
    module.def(
        "from_parts",
        [](const Doubles& m, const Doubles& e, const Box* like) {
            const Variable variable = like ? like->value.series.variable : Variable{};
            Value z = imported(copy_of(from_arrays(m, e).first(variable.terms())), variable);
            if (audit) audit->witness(z.series.constant());
            const double shadow = shadow_of(audit ? audit->last_witnessed() : z.series.constant());
            return to_python(std::move(z), shadow);
        },
        nb::arg("mantissas"), nb::arg("exponents"), nb::arg("like").none());
    module.def("shifted", [](const Doubles& m, const Doubles& e, double by, int order) {
        if (order < 0 || order > kLargestOrder) throw nb::value_error("no such order");
        return to_arrays(shifted(from_arrays(m, e), wide(by), order + 1));
    });
    module.def("set_adjoint", [](Box& x, const Doubles& m, const Doubles& e) {
        x.value.adjoint.covector = copy_of(from_arrays(m, e), x.value.series.size());
        x.value.adjoint.top = x.value.adjoint.covector.e[0];
    });

    // Quick ways out for scalars. Each gives None where a float cannot hold the number.
    const auto as_float = [](Wide x) -> nb::object {
        if (!fits_double(x)) return nb::none();
        return nb::float_(to_double(x));
    };
    module.def("constant_of",
               [=](nb::handle x) { return as_float(Operand(x).series().constant()); });
    module.def("adjoint_of",
               [=](const Box& x) { return as_float(x.value.adjoint.covector.at(0)); });

    module.def("count_multiply_adds", [](const Box& x, const Box& y) {
        const Buffer out(common(x.value.series.variable, y.value.series.variable).terms());
        return kernels->product(x.value.series.coefficients, y.value.series.coefficients, out);
    });
}

}  // namespace pgfc
