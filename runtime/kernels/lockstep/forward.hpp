// The forward pass of a program, which keeps every result if a sweep is to follow.
#pragma once

#include <new>

#include "lockstep/loops.hpp"

namespace pgfc::PGFC_ISA {

using lockstep::Instruction;
using lockstep::Op;

// An error up to this size that has built up over a series is taken to be shared by all the terms
// of a gradient. A lane with more is not accepted.
constexpr double kMostShared = 1e-10;

struct Series {
    Terms terms;
    Vec sign;           // of the tail
    Vec level, growth;  // as in Doubt; the level is NaN if a lane has gone wrong

    Series(Terms all, Vec of_tail, Vec first, Vec step)
        : terms(all), sign(of_tail), level(first + 0 * step), growth(step) {}

    Truths has_one_sign() const { return terms[0] * sign >= 0; }
};

// The orders of a derivative: the least that any lane has, and by how much each has more.
struct Shift {
    Vec q, excess, factorial;
    int least, most_excess;
    Truths is_fit;

    Shift(const Number& order, Truths needed)
        : is_fit(is_natural(order, lockstep::kFactorials.size() - 1)) {
        const Truths counts = is_fit & needed;
        const double lowest =
            min_of(counts ? order.value : splat(lockstep::kFactorials.size() - 1));
        q = counts ? order.value : splat(lowest);
        excess = q - lowest;
        factorial = factorials_of(q);
        least = static_cast<int>(lowest);
        most_excess = static_cast<int>(max_of(excess));
    }
};

class Forward {
public:
    Forward(const lockstep::Job& job, double dust, bool for_sweep)
        : loops(job.arena, dust, for_sweep),
          job_(job),
          numbers_(loops.take<Number>(job.program.code.size())),
          series_(loops.take<Series*>(job.program.code.size())),
          notes_(loops.take<void*>(job.program.code.size())) {}

    const Number& number(int i) const { return numbers_[i]; }
    const Series& series(int i) const { return *series_[i]; }

    // What a derivative or a composition has left for its transpose.
    template <class Note>
    const Note& note(int i) const {
        return *static_cast<const Note*>(notes_[i]);
    }

    void run(int i) {
        const Instruction& step = job_.program.code[i];
        if (gives_series(step.op)) {
            series_[i] = new (loops.take<Series>(1)) Series(series_for(step, i));
            if (has_order(step.op))
                series_[i]->level = nan_unless(has_fit_order(step), series_[i]->level);
        } else {
            numbers_[i] = number_for(step);
        }
        if (step.last_uses & 1) loops.release(series(step.x[0]).terms);
        if (step.last_uses & 2) loops.release(series(step.x[1]).terms);
    }

    // An instruction's last operand, and 0 in the lanes that do not need it or cannot have it.
    Vec order_of(const Instruction& step) const {
        return has_fit_order(step) & truths_of(step.lanes) ? last_operand(step).value : Vec{};
    }

    // Of a polynomial, and 0 where it has none.
    Vec exponent_of(const Instruction& step) const {
        const Number& n = number(step.x[2]);
        return is_natural(n, kHighestExponent) & truths_of(step.lanes) ? n.value : Vec{};
    }

    static Vec panjer_factor(Vec b, Vec a, int j) {
        return fused(a, splat(j), b) * kInverses[j + 1];
    }

    const Loops loops;

private:
    static constexpr double kHighestExponent = 1 << 20;

    const Number& last_operand(const Instruction& step) const {
        return number(step.x[operands_of(step.op).size() - 1]);
    }

    // Each derivative checks that its own share is whole.
    Truths has_fit_order(const Instruction& step) const {
        const Vec order = last_operand(step).value;
        return (order >= 0) & (order <= lockstep::kHighestOrder);
    }

    int size_of(const Instruction& step) const {
        return static_cast<int>(max_of(order_of(step))) + 1;
    }

    template <class Note, class... Arguments>
    const Note& leave_note(int i, const Arguments&... arguments) {
        notes_[i] = new (loops.take<Note>(1)) Note(arguments...);
        return note<Note>(i);
    }

    Number number_for(const Instruction& step) const {
        const auto x = [&](int k) -> const Number& { return number(step.x[k]); };
        switch (step.op) {
            case Op::input: return input(step);
            case Op::constant: {
                const double* const entries = &job_.program.constants[step.x[0]];
                return {load(entries), load(entries + kWidth), load(entries + 2 * kWidth)};
            }
            case Op::neg: return -x(0);
            case Op::add: return x(0) + x(1);
            case Op::sub: return x(0) - x(1);
            case Op::mul: return x(0) * x(1);
            case Op::div: return x(0) / x(1);
            case Op::power: return power(x(0), x(1), step.lanes);
            case Op::exp: return exp(x(0));
            case Op::log: return log(x(0), step.lanes);
            case Op::expit: return expit(x(0));
            case Op::function: return function_of(step.index, x(0), step.lanes);
            case Op::factorial: return factorial(x(0));
            case Op::head: {
                const Series& g = series(step.x[0]);
                const Vec error = nan_unless(g.level <= kMostShared, g.level * abs(g.terms[0]));
                return checked(g.terms[0], error);
            }
            case Op::tail_sign: return exact(series(step.x[0]).sign);
            default: return blended(truths_of(step.second), x(0), x(1));
        }
    }

    Number input(const Instruction& step) const {
        const double* const* const rows = job_.rows + step.index * kWidth;
        const std::int32_t* const offsets = &job_.program.offsets[step.x[0]];
        const auto entry = [&](int lane) {
            return has(step.lanes, lane) ? rows[lane][offsets[lane]] : 0;
        };
        return checked(by_lane(entry), Vec{});
    }

    Series series_for(const Instruction& step, int i) {
        const auto x = [&](int k) -> const Number& { return number(step.x[k]); };
        const auto s = [&](int k) -> const Series& { return series(step.x[k]); };
        switch (step.op) {
            case Op::line: return line(x(0), x(1), size_of(step));
            case Op::polynomial: return polynomial(x(0), x(1), step);
            case Op::panjer: return panjer(x(0), x(1), x(2), x(3), order_of(step));
            case Op::scale:
                return {loops.scaled(s(0).terms, x(1).value), s(0).sign * sign_of(x(1).value),
                        s(0).level + relative_error(x(1)) + kEpsilon, s(0).growth};
            case Op::with_head: return with_head(s(0), x(1));
            case Op::sum: return sum(s(0), s(1));
            case Op::product: return product(s(0), s(1), size_of(step));
            case Op::derivative:
                return derivative(s(0), leave_note<Shift>(i, x(1), truths_of(step.lanes)), x(2),
                                  size_of(step));
            case Op::compose:
                return composition(s(0), s(1),
                                   leave_note<Composer>(i, loops, s(1).terms, size_of(step)));
            default: return blend(truths_of(step.second), s(0), s(1));
        }
    }

    Series line(const Number& a, const Number& b, int size) const {
        const Terms z =
            loops.filled(smaller(size, 2), [&](int k) { return k ? b.value : a.value; });
        return {z, sign_of(b.value), relative_error(a) + relative_error(b), Vec{}};
    }

    Series polynomial(const Number& a, const Number& b, const Instruction& step) const {
        const Vec n = exponent_of(step);
        const Truths is_fit =
            is_natural(number(step.x[2]), kHighestExponent) & (a.value >= 0) & (b.value >= 0);
        const Vec level = n * (relative_error(a) + kEpsilon);
        return {loops.polynomial(a.value, b.value, n, min(n, order_of(step))), splat(1),
                nan_unless(is_fit, level), relative_error(b) + 4 * kEpsilon};
    }

    // Past its own order a lane has zeros, since it might overflow on the way to that of another.
    Series panjer(const Number& head, const Number& first, const Number& b, const Number& a,
                  Vec order) const {
        const Terms z = loops.room(static_cast<int>(max_of(order)) + 1);
        const Vec dust = loops.dust(), b_value = b.value, a_value = a.value;
        Vec term = first.value;
        z[0] = head.value;
        for (int j = 1; j < z.size; ++j) {
            z[j] = term = order >= double(j) ? term : Vec{};
            term = fused(term, panjer_factor(b_value, a_value, j), dust);
        }
        const Vec least = b.value + a.value;
        const Vec error = bare_error(a) + bare_error(b) + kEpsilon * (abs(b.value) + a.value);
        const Vec growth = relative_error({least, Vec{}, error}) + relative_error(a) + 3 * kEpsilon;
        const Vec level = relative_error(head) + relative_error(first);
        return {z, sign_of(first.value), nan_unless((a.value >= 0) & (least >= 0), level), growth};
    }

    Series with_head(const Series& x, const Number& head) const {
        const Terms z =
            loops.filled(x.terms.size, [&](int k) { return k ? x.terms[k] : head.value; });
        return {z, x.sign, x.level + relative_error(head), x.growth};
    }

    Series sum(const Series& x, const Series& y) const {
        const Terms z = loops.filled(larger(x.terms.size, y.terms.size), [&](int k) {
            return x.terms.or_zero(k) + y.terms.or_zero(k);
        });
        const Vec level = max(x.level, y.level) + 0 * (x.level + y.level) + kEpsilon;
        return {z, x.sign, nan_unless(x.sign == y.sign, level), max(x.growth, y.growth)};
    }

    Series product(const Series& x, const Series& y, int size) const {
        const Vec level = x.level + y.level + 2 * kEpsilon;
        return {loops.product(x.terms, y.terms, size), x.sign * y.sign,
                nan_unless(x.has_one_sign() & y.has_one_sign(), level),
                max(x.growth, y.growth) + kEpsilon};
    }

    Series derivative(const Series& g, const Shift& shift, const Number& c, int size) const {
        Terms z =
            loops.shifted_down(g.terms.from(shift.least), shift.excess, shift.most_excess, size);
        if (z.size == 0) {
            loops.release(z);
            z = loops.filled(1, [](int) { return Vec{}; });
        }
        loops.weigh(z, shift.q, shift.factorial, c.value, z);
        const Vec level = g.level + shift.q * g.growth + 2 * kEpsilon;
        return {z, g.sign, nan_unless(shift.is_fit & (c.value >= 0), level),
                g.growth + relative_error(c) + 2 * kEpsilon};
    }

    Series composition(const Series& g, const Series& x, const Composer& composer) const {
        const Terms z = composer.apply(loops, g.terms);
        composer.release(loops);
        return {z, g.sign, nan_unless(x.sign > 0, g.level + kEpsilon),
                max(g.growth, x.level + x.growth) + 0 * x.level + 4 * kEpsilon};
    }

    Series blend(Truths second, const Series& x, const Series& y) const {
        const Terms z = loops.filled(larger(x.terms.size, y.terms.size), [&](int k) {
            return second ? y.terms.or_zero(k) : x.terms.or_zero(k);
        });
        return {z, second ? y.sign : x.sign, second ? y.level : x.level,
                second ? y.growth : x.growth};
    }

    const lockstep::Job& job_;
    Number* const numbers_;
    Series** const series_;
    void** const notes_;
};

}  // namespace pgfc::PGFC_ISA
