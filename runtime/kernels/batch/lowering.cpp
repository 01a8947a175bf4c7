#include "batch/lowering.hpp"

#include "series/functions.hpp"

namespace pgfc::batch {
namespace {

using Do = lockstep::Op;

struct Unsupported {};

constexpr Reference kZero = ~0, kUnit = ~1, kNone = std::numeric_limits<Reference>::max();

// What is known of a step's result.
struct Form {
    enum Kind {
        number,
        line,       // head + first t
        pure,       // head (1 - a t)^(-b / a), which is head exp(b t) for a = 0
        logarithm,  // head - first log(1 - a t) / a
        shifted,    // any other series with Panjer's recurrence
        general,
        derivative,  // of `tail`, of order `first`, which awaits its composition
    };

    Kind kind = number;
    Reference head = kZero, first = kZero, b = kZero, a = kZero;
    Reference tail = kNone, whole = kNone;  // series, once made; only the second has the right head
    Reference order = kZero;
    int variable = 0;

    bool is_closed() const { return kind >= line && kind <= shifted; }
};

Form number(Reference x) { return {Form::number, x}; }

class Lowering {
public:
    explicit Lowering(const Trace& trace) : trace_(trace) {
        out_.constants = {{0, 0, 0}, {1, 0, 0}};
        out_.constants.reserve(trace.constants.size() + 2);
        out_.lines.reserve(3 * trace.steps.size());
        forms_.reserve(trace.steps.size());
    }

    Lowered run() {
        for (const Step& step : trace_.steps) {
            place_ = step.place;
            forms_.push_back(form_for(step));
        }
        out_.result = scalar(trace_.result);
        remove_dead_lines();
        return std::move(out_);
    }

private:
    Form form_for(const Step& step) {
        switch (step.op) {
            case Op::load_constant: return number(constant(trace_.constants[step.a]));
            case Op::load_input:
                out_.lines.push_back(
                    {Do::input, step.is_active, std::uint16_t(step.b), 0, {step.a}});
                return number(last());
            case Op::factorial: return number(emit(Do::factorial, {scalar(step.a)}));
            case Op::function: return function(step.c, at(step.a), step.is_active);
            case Op::neg: return negative(at(step.a));
            case Op::add:
            case Op::sub: return sum(at(step.a), at(step.b), step.op == Op::sub);
            case Op::mul: return product(at(step.a), at(step.b));
            case Op::div: return quotient(at(step.a), at(step.b));
            case Op::power: return power(at(step.a), step.b);
            case Op::variable:
                return variable(at(step.a), kUnit, add(at(step.a).order, scalar(step.c)));
            case Op::derivative: {
                Form d{Form::derivative, kZero, scalar(step.c)};
                d.tail = whole_within(at(step.a), at(step.b));
                return d;
            }
            case Op::compose: return composition(forms_[step.a], at(step.b), at(step.c));
            default: throw Unsupported{};
        }
    }

    Form& at(int step) {
        if (forms_[step].kind == Form::derivative) throw Unsupported{};
        return forms_[step];
    }

    Reference scalar(int step) {
        if (forms_[step].kind != Form::number) throw Unsupported{};
        return forms_[step].head;
    }

    // Numbers. Only the zeros and ones that this pass brings in are folded, since a trace's own
    // constants may differ between replicates.

    Reference last() const { return static_cast<Reference>(out_.lines.size()) - 1; }

    Reference emit(Do op, const lockstep::Operands& x, int index = 0) {
        out_.lines.push_back({op, false, std::uint16_t(index), place_, x});
        return last();
    }

    Reference literal(Literal x) {
        out_.constants.push_back(x);
        return ~static_cast<Reference>(out_.constants.size() - 1);
    }

    Reference constant(const Constant& x) {
        if (!is_zero(x.number) && std::fabs(x.number.e) > 800) throw Unsupported{};
        const double value = to_double(x.number);
        return literal({value, x.residual, x.error * (value == 0 ? 1 : std::fabs(value))});
    }

    Reference neg(Reference x) { return x == kZero ? x : emit(Do::neg, {x}); }
    Reference add(Reference x, Reference y) {
        return x == kZero ? y : y == kZero ? x : emit(Do::add, {x, y});
    }
    Reference sub(Reference x, Reference y) { return y == kZero ? x : emit(Do::sub, {x, y}); }
    Reference mul(Reference x, Reference y) {
        return x == kUnit ? y : y == kUnit ? x : emit(Do::mul, {x, y});
    }
    Reference div(Reference x, Reference y) { return emit(Do::div, {x, y}); }

    Reference function_of_number(int f, Reference x, bool needs_slope) {
        switch (f) {
            case kExp: return emit(Do::exp, {x});
            case kExpm1: return sub(emit(Do::exp, {x}), kUnit);
            case kLog: return emit(Do::log, {x});
            case kLog1p: return emit(Do::log, {add(kUnit, x)});
            case kExpit: return emit(Do::expit, {x});
            default: return emit(Do::function, {x, needs_slope ? slope(f, x) : kZero}, f);
        }
    }

    // From the rule in the table of primitives.
    Reference slope(int f, Reference x) {
        using Kind = Equation::Kind;
        std::vector<Reference> found;
        for (const Equation& e : functions[f].slope) {
            found.push_back(e.kind == Kind::argument ? x
                            : e.kind == Kind::number ? literal({e.number, 0, 0})
                            : e.kind == Kind::add    ? add(found[e.a], found[e.b])
                            : e.kind == Kind::mul    ? mul(found[e.a], found[e.b])
                            : e.kind == Kind::div    ? div(found[e.a], found[e.b])
                            : e.kind == Kind::head
                                ? found[e.a]
                                : function_of_number(e.function, found[e.a], false));
        }
        if (found.empty()) throw Unsupported{};
        return found.back();
    }

    // Series

    Form variable(const Form& point, Reference slope, Reference order) {
        return {Form::line, point.head, slope, kZero, kZero, kNone, kNone, order, ++variables_};
    }

    static Form closed(Form::Kind kind, const Form& like, Reference head, Reference first,
                       Reference b, Reference a) {
        return {kind, head, first, b, a, kNone, kNone, like.order, like.variable};
    }

    static Form general(const Form& like, Reference head, Reference tail, bool is_whole) {
        return {Form::general,           head,       kZero,        kZero, kZero, tail,
                is_whole ? tail : kNone, like.order, like.variable};
    }

    Form pure(const Form& like, Reference head, Reference b, Reference a) {
        return closed(Form::pure, like, head, mul(head, b), b, a);
    }

    // The same series, as a pure form if it is a line.
    Form factored(const Form& x) {
        if (x.kind != Form::line) return x;
        const Reference ratio = div(x.first, x.head);
        return closed(Form::pure, x, x.head, x.first, ratio, neg(ratio));
    }

    Reference whole(Form& x) {
        if (x.whole != kNone) return x.whole;
        return x.whole = x.kind == Form::general ? emit(Do::with_head, {x.tail, x.head})
                         : x.kind <= Form::line
                             ? emit(Do::line, {x.head, x.first, x.order})
                             : emit(Do::panjer, {x.head, x.first, x.b, x.a, x.order});
    }

    Reference tail(Form& x) { return x.kind == Form::general ? x.tail : whole(x); }

    // The machine has one variable at a time.
    static void require_within(const Form& x, const Form& scope) {
        if (x.variable != 0 && x.variable != scope.variable) throw Unsupported{};
    }

    Reference whole_within(Form& g, const Form& u) {
        require_within(g, u);
        return whole(g);
    }

    // x with another head, and its tail as `of_number` and `of_series` make it.
    template <class OfNumber, class OfSeries>
    Form mapped(Form& x, Reference head, OfNumber of_number, OfSeries of_series) {
        if (x.kind == Form::number) return number(head);
        if (x.is_closed()) return closed(x.kind, x, head, of_number(x.first), x.b, x.a);
        const bool is_whole = x.whole != kNone;
        return general(x, head, of_series(is_whole ? x.whole : x.tail), is_whole);
    }

    Form scaled(Form& x, Reference c) {
        return mapped(
            x, mul(x.head, c), [&](Reference first) { return mul(first, c); },
            [&](Reference series) { return emit(Do::scale, {series, c}); });
    }

    Form negative(Form& x) {
        return mapped(
            x, neg(x.head), [&](Reference first) { return neg(first); },
            [&](Reference series) { return emit(Do::scale, {series, literal({-1, 0, 0})}); });
    }

    static Form with_head(Form x, Reference head) {
        x.head = head;
        x.whole = kNone;
        if (x.kind == Form::pure) x.kind = Form::shifted;
        return x;
    }

    Form sum(Form& x, Form& y, bool is_difference) {
        const Reference head = is_difference ? sub(x.head, y.head) : add(x.head, y.head);
        if (y.kind == Form::number) return with_head(x, head);
        Form opposite = is_difference ? negative(y) : Form{};
        Form& other = is_difference ? opposite : y;
        if (x.kind == Form::number) return with_head(other, head);
        require_within(x, y);
        if (x.kind == Form::line && y.kind == Form::line) {
            return closed(Form::line, x, head, add(x.first, other.first), kZero, kZero);
        }
        return general(x, head, emit(Do::sum, {tail(x), tail(other)}), false);
    }

    Form product(Form& x, Form& y) {
        if (y.kind == Form::number) return scaled(x, y.head);
        if (x.kind == Form::number) return scaled(y, x.head);
        require_within(x, y);
        return general(x, mul(x.head, y.head), emit(Do::product, {whole(x), whole(y), x.order}),
                       true);
    }

    Form quotient(Form& x, Form& y) {
        const Reference head = div(x.head, y.head);
        if (y.kind == Form::number) {
            return mapped(
                x, head, [&](Reference first) { return div(first, y.head); },
                [&](Reference series) { return emit(Do::scale, {series, div(kUnit, y.head)}); });
        }
        require_within(x, y);
        if (x.kind == Form::line && y.kind == Form::line) {
            const Reference a = neg(div(y.first, y.head));
            const Reference first = div(sub(x.first, mul(head, y.first)), y.head);
            return closed(Form::shifted, y, head, first, a, a);
        }
        Form inverse = through_line(y, y.kind == Form::pure, [&](const Form& z) {
            const Form f = factored(z);
            return pure(z, div(kUnit, z.head), neg(f.b), f.a);
        });
        return product(x, inverse);
    }

    // f(x), for an f that takes a line, and perhaps x as it is.
    template <class Function>
    Form through_line(Form& x, bool takes_x, Function f) {
        if (takes_x || x.kind == Form::line) return f(x);
        const Reference sign = emit(Do::tail_sign, {tail(x)});
        Form outer = f(variable(x, sign, x.order));
        const Reference rising = emit(Do::scale, {tail(x), sign});
        return general(x, outer.head, emit(Do::compose, {whole(outer), rising, x.order}), true);
    }

    Form function(int f, Form& x, bool is_active) {
        const Reference head = function_of_number(f, x.head, is_active);
        if (x.kind == Form::number) return number(head);
        if (f == kExp || f == kExpm1) {
            const Reference c = f == kExp ? head : emit(Do::exp, {x.head});
            const Form z = through_line(x, x.kind == Form::logarithm,
                                        [&](const Form& y) { return pure(y, c, y.first, y.a); });
            return f == kExp ? z : with_head(z, head);
        }
        if (f != kLog && f != kLog1p) throw Unsupported{};
        Form raised = f == kLog ? Form{} : with_head(x, add(kUnit, x.head));
        Form& operand = f == kLog ? x : raised;
        return through_line(operand, operand.kind == Form::pure, [&](const Form& y) {
            const Form z = factored(y);
            return closed(Form::logarithm, y, head, z.b, kZero, z.a);
        });
    }

    // A guess, for a symbol. The machine checks it in each lane.
    bool seems_natural(int step) const {
        const Step& r = trace_.steps[step];
        if (r.op != Op::load_constant) return !r.is_active && r.op != Op::neg;
        const Wide x = trace_.constants[r.a].number;
        return is_whole(x) && x.m >= 0;
    }

    Form power(Form& x, int exponent) {
        Form& r = at(exponent);
        if (r.kind != Form::number) {
            Form logarithm = function(kLog, x, true), scaled = product(r, logarithm);
            return function(kExp, scaled, true);
        }
        const Reference head = trace_.steps[exponent].is_active
                                   ? emit(Do::exp, {mul(r.head, emit(Do::log, {x.head}))})
                                   : emit(Do::power, {x.head, r.head});
        if (x.kind == Form::number) return number(head);
        return through_line(x, x.kind == Form::pure, [&](const Form& y) {
            if (y.kind == Form::line && seems_natural(exponent)) {
                return general(y, head, emit(Do::polynomial, {y.head, y.first, r.head, y.order}),
                               true);
            }
            const Form z = factored(y);
            return pure(y, head, mul(z.b, r.head), z.a);
        });
    }

    Form composition(Form& g, const Form& u, Form& x) {
        const bool is_derivative = g.kind == Form::derivative;
        if (g.kind == Form::number) return g;
        Reference z = is_derivative ? g.tail : whole_within(g, u);
        const Reference q = is_derivative ? g.first : kZero;
        if (is_derivative || x.kind <= Form::line) {
            z = emit(Do::derivative, {z, q, x.kind == Form::line ? x.first : kUnit, x.order});
        }
        const Reference head = is_derivative ? emit(Do::head, {z}) : g.head;
        if (x.kind == Form::number) return number(head);
        return general(x, head, x.kind == Form::line ? z : emit(Do::compose, {z, tail(x), x.order}),
                       true);
    }

    template <class Visit>
    static void for_each_line_used(Line& line, Visit visit) {
        for (std::size_t k = 0, count = operands_of(line.op).size(); k < count; ++k) {
            if (line.x[k] >= 0) visit(line.x[k]);
        }
    }

    void remove_dead_lines() {
        std::vector<Line>& lines = out_.lines;
        std::vector<char> is_live(lines.size());
        if (out_.result >= 0) is_live[out_.result] = true;
        for (std::size_t i = lines.size(); i-- > 0;) {
            if (is_live[i]) for_each_line_used(lines[i], [&](Reference x) { is_live[x] = true; });
        }
        std::vector<Reference> moved(lines.size());
        Reference kept = 0;
        for (std::size_t i = 0; i < lines.size(); ++i) {
            if (!is_live[i]) continue;
            for_each_line_used(lines[i], [&](Reference& x) { x = moved[x]; });
            lines[moved[i] = kept++] = lines[i];
        }
        lines.resize(kept);
        if (out_.result >= 0) out_.result = moved[out_.result];
    }

    const Trace& trace_;
    Lowered out_;
    std::vector<Form> forms_;
    std::uint32_t place_ = 0;
    int variables_ = 0;
};

}  // namespace

std::optional<Lowered> lowered(const Trace& trace) {
    try {
        return Lowering(trace).run();
    } catch (const Unsupported&) {
        return {};
    }
}

}  // namespace pgfc::batch
