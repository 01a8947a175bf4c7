// The functions that generated code calls. Numbers take the short way here; arrays and
// everything else go to the fallback that pgfc_runtime.native supplies.
#include "python/invocation.hpp"
#include "series/functions.hpp"

namespace pgfc {
namespace {

// A longer power of an integer becomes a wide number.
constexpr double kLongestIntegerBits = 1e5;

// Null where the result is no integer.
nb::object integer_result(Op op, nb::handle x, nb::handle y) {
    if (op == Op::div || op == Op::power_slope) return {};
    const nb::object m = checked(PyNumber_Index(x.ptr())), n = checked(PyNumber_Index(y.ptr()));
    if (op != Op::power) return op == Op::add ? m + n : op == Op::sub ? m - n : m * n;
    const double exponent = to_double(Operand(n).series().constant());
    const double bits = nb::cast<double>(m.attr("bit_length")()) * exponent;
    if (exponent < 0 || !(bits <= kLongestIntegerBits)) return {};
    return checked(PyNumber_Power(m.ptr(), n.ptr(), Py_None));
}

bool is_curved(nb::handle x) {
    if (const Box* box = as_box(x)) return !box->value.series.is_affine();
    return as_symbol(x) && as_symbol(x)->support.degree == Degree::curved;
}

bool is_own(nb::handle x) { return as_box(x) || as_symbol(x); }

void def_function(nb::module_& module, int position) {
    const Function* const function = &functions[position];
    module.def(
        function->name,
        [=](nb::handle x) -> nb::object {
            if (is_nan(x)) return nb::borrow(x);
            Operand a(x);
            if (!a.is_number() ||
                !(a.is_symbol() || a.series().is_scalar() || function->takes_series())) {
                return fallback(function->name, x);
            }
            return Invocation{Op::function, a, a, a, position}.result_at_edge(function->name, x);
        },
        any("x"));
}

nb::object neg(nb::handle x) {
    if (is_integer(x)) return -checked(PyNumber_Index(x.ptr()));
    Operand a(x);
    return a.is_number() ? Invocation{Op::neg, a, a, a, 0}.result() : fallback("neg", x);
}

void def_binary(nb::module_& module, const char* name, Op op) {
    module.def(
        name,
        [=](nb::handle x, nb::handle y) -> nb::object {
            if (is_integer(x) && is_integer(y)) {
                if (nb::object exact = integer_result(op, x, y)) return exact;
            }
            Operand a(x), b(y);
            if (!a.is_number() || !b.is_number()) return fallback(name, x, y);
            const Invocation invocation{op, a, b, a, 0};
            return op < Op::power ? invocation.result() : invocation.result_at_edge(name, x, y);
        },
        any("x"), any("y"));
}

void def_pull(nb::module_& module, const char* name, Op op) {
    module.def(
        name,
        [=](nb::handle x, nb::handle z, nb::handle factor) -> nb::object {
            if (PyFloat_Check(x.ptr()) || PyLong_Check(x.ptr())) return nb::none();
            Operand a(x), b(z), c(factor);
            if (!a.is_number() || !b.is_number() || !c.is_number())
                return fallback(name, x, z, factor);
            return Invocation{op, a, b, c, 0}.sweep();
        },
        any("x"), any("z"), any("factor"));
}

void def_nesting(nb::module_& module) {
    module.def(
        "variable",
        [](nb::handle x, nb::handle q) -> nb::object {
            Operand a(x);
            if (!a.is_number()) return fallback("variable", x, q);
            return with_order(Op::variable, a, a, q);
        },
        any("x"), any("q"));
    module.def(
        "fresh",
        [](nb::handle x) -> nb::object {
            if (!is_curved(x)) return nb::borrow(x);
            Operand a(x);
            return Invocation{Op::variable, a, a, a, 0}.result();
        },
        any("x"));
    module.def(
        "widened",
        [](nb::handle x, nb::handle least_order) -> nb::object {
            Operand a(x);
            if (!a.is_number()) return fallback("variable", x, least_order);
            return Invocation{Op::widened, a, a, a, read_order(least_order)}.result();
        },
        any("x"), any("least_order"));
    module.def(
        "derivative",
        [](nb::handle g, nb::handle u, nb::handle q) -> nb::object {
            Operand a(g), b(u);
            if (!a.is_number()) return fallback("derivative", g, u, q);
            return with_order(Op::derivative, a, b, q);
        },
        any("g"), any("u"), any("q"));
    module.def(
        "compose",
        [](nb::handle g, nb::handle u, nb::handle x) -> nb::object {
            if (u.is(x) || PyFloat_Check(g.ptr()) || PyLong_Check(g.ptr())) return nb::borrow(g);
            Operand a(g), b(u), c(x);
            if (!a.is_number() || !c.is_number()) return fallback("compose", g, u, x);
            return Invocation{Op::compose, a, b, c, 0}.result();
        },
        any("g"), any("u"), any("x"));
}

void def_nesting_pulls(nb::module_& module) {
    module.def(
        "pull_variable",
        [](nb::handle x, nb::handle u) -> nb::object {
            if (u.is(x) || !is_own(x)) return nb::none();
            Operand a(x), b(u);
            return Invocation{Op::pull_variable, a, b, a, 0}.sweep();
        },
        any("x"), any("u"));
    module.def(
        "pull_derivative",
        [](nb::handle g, nb::handle d, nb::handle q) -> nb::object {
            Operand a(g), b(d);
            if (!a.is_number()) return fallback("pull_derivative", g, d, q);
            return Invocation{Op::pull_derivative, a, b, a, read_order(q)}.sweep();
        },
        any("g"), any("d"), any("q"));
    module.def(
        "pull_compose",
        [](nb::handle g, nb::handle z, nb::handle x) -> nb::object {
            if (z.is(g)) return nb::none();
            Operand a(g), b(z), c(x);
            if (!a.is_number() || !c.is_number()) return fallback("pull_compose", g, z, x);
            return Invocation{Op::pull_compose, a, b, c, 0}.sweep();
        },
        any("g"), any("z"), any("x"));
    module.def(
        "finish",
        [](nb::handle result) {
            Operand a(is_own(result) ? result : nb::handle(Py_False));
            Invocation{Op::finish, a, a, a, 0}.sweep();
        },
        any("result"));
    module.def("seed", [](nb::handle result) {
        Operand a(result);
        if (a.is_number()) Invocation{Op::seed, a, a, a, 0}.sweep();
    });
}

}  // namespace

void bind_operations(nb::module_& module) {
    const std::pair<const char*, Op> binary[] = {
        {"add", Op::add}, {"sub", Op::sub},     {"mul", Op::mul},
        {"div", Op::div}, {"power", Op::power}, {"power_slope", Op::power_slope}};
    for (std::size_t i = 0; i < functions.size(); ++i) def_function(module, static_cast<int>(i));
    module.def("neg", neg, any("x"));
    for (const auto& [name, op] : binary) def_binary(module, name, op);
    module.def("factorial_of_symbol", [](nb::handle n) {
        Operand a(n);
        if (!a.is_symbol() || a.is_active()) fail_inspected();
        return Invocation{Op::factorial, a, a, a, 0}.record();
    });
    module.def("require_symbol_within", [](nb::handle x, nb::handle highest) {
        Operand a(x), b(highest);
        Invocation{Op::require_within, a, b, a, 0}.record();
    });
    def_pull(module, "pull", Op::pull);
    def_pull(module, "pull_over", Op::pull_over);
    def_nesting(module);
    def_nesting_pulls(module);
}

}  // namespace pgfc
