// The steps of a nested derivative, where orders may be cut.
#pragma once

#include "cut/bounds.hpp"

namespace pgfc {

// Where variables meet, each needs a radius.
constexpr double kLeastRadius = 0x1p-40;

// The norm of a point's tail, or for scouting an estimate of it; and its distance from 1.
Norm reach_of(const Value& x);
double room_below_one(const Value& x);

// The variable for a q-th derivative at x, with the order that the thread's cutter allows.
Taylor cut_variable(const Value& x, int q);

// A variable at x that keeps all of x's orders, and at least this many.
Taylor widened_variable(const Value& x, int least_order);

// As in bounds.hpp.
void bound_derivative(const Value& g, int q, Value& d);

// `compose` with its bounds, which share much of its work.
Value bounded_composition(const Value& g, const Value& u, const Value& x);

}  // namespace pgfc
