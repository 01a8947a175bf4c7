// One call of an operation from Python: it is carried out, or written down in a trace.
#pragma once

#include <nanobind/stl/string.h>

#include "python/box.hpp"

namespace pgfc {

// Shorter work is not worth letting other threads in.
constexpr int kOrderWithoutLock = 1000;

struct Invocation {
    Op op;
    Operand &a, &b, &c;
    int q;

    template <class Work>
    auto run(Work work) const {
        std::optional<nb::gil_scoped_release> unlocked;
        if (std::max(a.series().size(), b.series().variable.order) > kOrderWithoutLock) {
            unlocked.emplace();
        }
        return work(op, a.value(), b.value(), c.value(), q);
    }

    // While a trace is recorded, every series is a symbol.
    bool is_recorded() const {
        if (a.is_symbol() || b.is_symbol() || c.is_symbol()) return true;
        return (op == Op::variable || op == Op::widened) && q > 0 && Recorder::current();
    }

    nb::object record() const {
        Recorder* const recorder = Recorder::current();
        if (!recorder) fail_inspected();
        const Recorder::Term first = a.term(*recorder);
        const Recorder::Term second = &b == &a ? first : b.term(*recorder);
        if (op == Op::function) return recorder->write(op, first, second, {q, {}, false});
        if (&c != &a) return recorder->write(op, first, second, c.term(*recorder));
        return recorder->write(op, first, second,
                               takes_integer(op) ? recorder->term_for(Value(wide(q))) : first);
    }

    nb::object result() const {
        if (is_recorded()) return record();
        Value z = run(evaluate);
        const double shadow = shadow_of_result(op, a.shadow(), b.shadow(), q, z);
        return to_number(std::move(z), shadow);
    }

    // At the edge of its domain, a function may have a value though it has no derivative, or have
    // one at the float that Python would give it. `fallback` knows what to do then.
    template <class... Operands>
    nb::object result_at_edge(const char* name, Operands... operands) const {
        try {
            return result();
        } catch (const Fault& fault) {
            if (fault.cause != Cause::domain) throw;
            const Wide x = a.series().constant();
            if (!is_zero(x) && (std::isnan(a.shadow()) || a.shadow() == to_double(x))) throw;
            return fallback("at_edge", name, fault.what(), operands...);
        }
    }

    nb::object sweep() const {
        if (!a.is_active() && op != Op::pull_compose && op != Op::pull_substitute &&
            op != Op::finish)
            return nb::none();
        if (is_recorded()) return record();
        run(propagate);
        return nb::none();
    }
};

inline int read_order(nb::handle q) {
    if (is_integer(q)) {
        const Py_ssize_t order = PyNumber_AsSsize_t(q.ptr(), nullptr);
        if (order >= 0 && order <= kLargestOrder) return static_cast<int>(order);
    }
    return nb::cast<int>(fallback("whole_order", q));
}

// An order may be a symbol for data.
inline nb::object with_order(Op op, Operand& a, Operand& b, nb::handle q) {
    if (const Symbol* symbol = as_symbol(q); symbol && !symbol->is_active) {
        if (symbol->support.degree != Degree::scalar) fail_inspected();
        Operand c(q);
        return Invocation{op, a, b, c, 0}.result();
    }
    return Invocation{op, a, b, a, read_order(q)}.result();
}

inline auto any(const char* name) { return nb::arg(name).none(); }

}  // namespace pgfc
