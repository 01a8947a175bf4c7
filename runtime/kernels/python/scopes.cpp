// The functions that pgfc_runtime.emulation.scopes calls, and the way out for a joint series.
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include "joint/scope.hpp"
#include "python/arrays.hpp"
#include "python/invocation.hpp"

namespace pgfc {
namespace {

nb::object apply(Op op, nb::handle x, nb::handle y, int q = 0) {
    Operand a(x), b(y);
    return Invocation{op, a, b, a, q}.result();
}

std::pair<nb::object, std::vector<nb::object>> open_scope(const std::vector<nb::handle>& points) {
    nb::object scope = nb::int_(0);
    for (const nb::handle x : points) scope = apply(Op::gather, scope, x);
    scope = apply(Op::open, scope, scope);
    std::vector<nb::object> variables;
    for (const nb::handle x : points)
        variables.push_back(apply(Op::member, scope, x, static_cast<int>(variables.size())));
    return {scope, variables};
}

nb::object variable_of(nb::handle x) {
    if (const Symbol* symbol = as_symbol(x)) {
        return symbol->support.is_several() ? nb::none()
                                            : nb::object(nb::int_(symbol->support.variable));
    }
    const Value& value = nb::cast<const Box&>(x).value;
    return value.is_several() ? nb::none() : nb::object(nb::int_(value.series.variable.id));
}

bool is_expanded(nb::handle x) {
    if (const Symbol* symbol = as_symbol(x))
        return symbol->support.is_member && symbol->support.degree == Degree::affine;
    const Taylor& series = nb::cast<const Box&>(x).value.series;
    return series.is_affine() && series.variable.free == 0 &&
           series.variable.group != series.variable.id;
}

nb::tuple parts_in(nb::handle x, const std::vector<nb::handle>& variables) {
    Shape box{{}, kLargestOrder};
    nb::list sizes;
    for (const nb::handle u : variables) {
        const Variable variable = Operand(u).series().variable;
        if (variable.order > 0) box.axes.push_back({variable, variable.terms()});
        box.degree += variable.order;
        sizes.append(variable.terms());
    }
    const Operand operand(x);
    for (const Variable& own : variables_of(operand.value())) {
        if (!box.has(own.id)) fail(Cause::escape, "a series has outlived its variable");
    }
    const Tensor all = mapped(view_of(operand.value()), layout_of(box));
    const auto shaped = [&](const double* part) {
        return nb::cast(to_array<double>({part, part + all.entries.size})).attr("reshape")(sizes);
    };
    return nb::make_tuple(shaped(all.entries.m), shaped(all.entries.e));
}

}  // namespace

void bind_scopes(nb::module_& module) {
    module.def("open_scope", open_scope);
    module.def("variable_of", variable_of);
    module.def("is_expanded", is_expanded);
    module.def("parts_in", parts_in);
    module.def(
        "with_derivative",
        [](nb::handle scope, nb::handle u, nb::handle q) {
            Operand a(scope), b(u);
            return with_order(Op::with_derivative, a, b, q);
        },
        any("scope"), any("u"), any("q"));
    module.def("substitute", [](nb::handle g, nb::handle scope) {
        // The order only tells the result's shadow whether there was a derivative.
        const Box* const box = as_box(scope);
        return apply(Op::substitute, g, scope, box ? joint::scope_of(box->value).order : 0);
    });
    module.def("pull_substitute", [](nb::handle g, nb::handle z, nb::handle scope) {
        Operand a(g), b(z), c(scope);
        Invocation{Op::pull_substitute, a, b, c, 0}.sweep();
    });
    module.def("pull_point", [](nb::handle x, nb::handle scope, int position) {
        Operand a(x), b(scope);
        Invocation{Op::pull_point, a, b, a, position}.sweep();
    });
}

}  // namespace pgfc
