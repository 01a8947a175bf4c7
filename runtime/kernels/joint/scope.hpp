// Variables that are opened together, and the substitution of their points that closes them.
//
// So that no operation needs more than three operands, a scope is built a point at a time. It keeps
// copies of the points, whose adjoints `pull_point` hands on.
#pragma once

#include "adjoint/value.hpp"
#include "tensor/substitution.hpp"

namespace pgfc {

struct Scope {
    std::vector<std::shared_ptr<Value>> points;
    Variables variables;

    // A derivative to take after the substitution, by an outer variable that is about a number.
    Variable outer;
    int order = 0;

    // Where orders are cut
    bool is_lowered = false;  // its total is less than the points need
    double ratio = 1;         // the largest share of its radius that a point reaches
    std::vector<int> limits;  // an explorer's: for the total, and then for each variable
};

namespace joint {

// Each of these three gives a value that stands for a scope. Any number stands for an empty one.
Value gathered(const Value& scope, const Value& point);
Value opened(const Value& scope);
Value with_derivative(const Value& scope, const Value& u, int q);

const Scope& scope_of(const Value& x);
Taylor member(const Value& scope, int position);

// For a lone variable. It does not own the point.
Scope scope_of(const Variable& u, const Value& point);

// Fails if g has a variable that began within the scope, and so should have ended.
Substitution substitution_for(const Value& g, const Scope& scope);

// The substitution and the scope's derivative, of g's coefficients or of other entries like them.
Tensor substituted(const Substitution& map, const View& g, const Scope& scope, const Shape& shape);

}  // namespace joint
}  // namespace pgfc
