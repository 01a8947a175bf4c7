#include "adjoint/value.hpp"

namespace pgfc {

void Several::Deleter::operator()(Several* x) const { delete x; }

Value::Value(Tensor from) {
    Shape shape = from.shape();
    const Variables variables = shape.variables();
    series.coefficients = std::move(from.entries);
    if (variables.size() == 1) series.variable = variables[0];
    if (variables.size() < 2) return;
    const Reach reach = reach_of(variables);
    series.variable = {Variable::kSeveral, 0, reach.degree, 0, 0, reach.is_cut, false, 0};
    for (const Variable& x : variables)
        series.variable.radius = std::max(series.variable.radius, x.radius);
    const auto is_idle = [](const Axis& axis) { return axis.size == 1; };
    shape.axes.erase(std::remove_if(shape.axes.begin(), shape.axes.end(), is_idle),
                     shape.axes.end());
    extras().layout = shape.rank() == from.layout->rank() ? from.layout : layout_of(shape);
}

Several& Value::extras() {
    if (!several) several.reset(new Several);
    return *several;
}

View view_of(const Value& x) {
    return x.is_several() ? View{x.several->layout, x.series.coefficients} : view_of(x.series);
}

Variables variables_of(const Value& x) {
    if (x.is_several()) return x.several->layout->shape().variables();
    return x.series.is_scalar() ? Variables{} : Variables{x.series.variable};
}

}  // namespace pgfc
