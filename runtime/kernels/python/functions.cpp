// Completes the table of functions from the one in pgfc_runtime.primitives.
#include "series/functions.hpp"

#include <nanobind/stl/array.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <map>

#include "python/box.hpp"

namespace pgfc {
namespace {

using WrittenEquation = std::tuple<std::string, int, int, double, bool>;

int position_of(const std::string& name) {
    for (std::size_t i = 0; i < functions.size(); ++i) {
        if (name == functions[i].name) return static_cast<int>(i);
    }
    const std::string message =
        "the kernels have no function " + name + ". Add it to series/functions.cpp, and rebuild.";
    throw nb::value_error(message.c_str());
}

Equation read(const WrittenEquation& written) {
    using Kind = Equation::Kind;
    static const std::map<std::string, Kind> kinds = {
        {"argument", Kind::argument}, {"number", Kind::number}, {"add", Kind::add},
        {"mul", Kind::mul},           {"div", Kind::div},       {"head", Kind::head},
        {"tail", Kind::tail}};
    const auto& [name, a, b, number, is_constant] = written;
    const auto found = kinds.find(name);
    if (found != kinds.end()) return {found->second, a, b, number, is_constant, 0};
    return {Kind::function, a, b, number, is_constant, position_of(name)};
}

Equations read_all(const std::vector<WrittenEquation>& written) {
    Equations equations;
    for (const WrittenEquation& each : written) equations.push_back(read(each));
    return equations;
}

void define(const std::string& name, const std::vector<WrittenEquation>& equations,
            const std::vector<WrittenEquation>& slope, std::array<double, 2> at_infinity) {
    Function& function = functions[position_of(name)];
    function.equations = read_all(equations);
    function.slope = read_all(slope);
    function.at_infinity = at_infinity;
}

}  // namespace

void bind_functions(nb::module_& module) { module.def("define", define); }

}  // namespace pgfc
