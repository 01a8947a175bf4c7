// The Python type _kernels.Symbol, which stands for a number or a series while a trace is recorded.
// Operations on symbols are written down and not carried out. Looking at one ends the recording.
#pragma once

#include <nanobind/nanobind.h>

#include "cut/cutter.hpp"
#include "plan/trace.hpp"

namespace pgfc {

enum class Degree : std::uint8_t { scalar, affine, curved };  // at most

// What is known of a symbol's series.
struct Support {
    static constexpr std::int32_t kSeveral = -1;

    std::int32_t variable = 0;  // 1 more than the step that opened it
    Degree degree = Degree::scalar;
    bool is_member = false;  // that variable is one of a scope's

    bool is_several() const { return variable == kSeveral; }
};

struct Symbol {
    PyObject head;
    std::uint64_t recording;  // `step` is of this one
    std::int32_t step;
    std::int32_t source, offset;  // of an input, which every recording may load; otherwise -1
    Support support;
    bool is_active;
};

extern PyTypeObject* symbol_type;

inline Symbol* as_symbol(nanobind::handle object) {
    PyObject* const p = object.ptr();
    return Py_TYPE(p) == symbol_type ? reinterpret_cast<Symbol*>(p) : nullptr;
}

// Raises pgfc_runtime.errors.Inspected.
[[noreturn]] void fail_inspected();

// While one lives, it is the thread's recorder. They may nest.
class Recorder {
public:
    Recorder();
    ~Recorder();
    Recorder(const Recorder&) = delete;

    // Null outside a recording, and in a run of some other model that plain code has started.
    static Recorder* current() {
        return innermost && innermost->cutter_ == cutter ? innermost : nullptr;
    }

    // An operand as a step of the trace.
    struct Term {
        std::int32_t step;
        Support support;
        bool is_active;
    };

    Term term_for(Symbol& symbol);
    Term term_for(const Value& plain);

    // The result, or None for an operation that has none.
    nanobind::object write(Op op, Term a, Term b, Term c);

    // Empty if Python has looked at a symbol, or plain data has lost digits, which no replay would.
    std::optional<Trace> finish(Term result);

private:
    friend void fail_inspected();
    std::int32_t append(Op op, std::int32_t a, std::int32_t b, std::int32_t c, bool is_active,
                        std::uint32_t place = 0);

    static inline thread_local Recorder* innermost = nullptr;

    Trace trace_;
    const std::uint64_t serial_;
    const Cutter* const cutter_ = cutter;
    bool is_spoiled_ = false;
    Recorder* const outer_;
    class Audit* const outer_audit_;
    const Vigil outer_vigil_;
};

void bind_symbols(nanobind::module_& module);

}  // namespace pgfc
