// The reverse sweep of a program: the transpose of each instruction, last to first.
//
// The adjoints of high orders underflow as a rule, and cannot matter. A coefficient z is a sum of
// products of one sign, so its derivative by a number w that it is made from is at most its degree
// times z / w. That is finite, and the seed is so large that the least double times it is nothing.
#pragma once

#include "lockstep/forward.hpp"

namespace pgfc::PGFC_ISA {

constexpr double kSeed = 0x1p200;

// The derivative of the result by a number, and its absolute error.
struct Bar {
    Vec value, error;
};

// The same by each coefficient of a series. The entries share a sign.
struct Covector {
    Terms terms;
    Vec sign;   // 0 where nothing has reached it
    Vec error;  // relative
};

class Sweep {
public:
    Sweep(const lockstep::Program& program, const Forward& forward)
        : code_(program.code),
          forward_(forward),
          loops_(forward.loops.for_scratch()),
          bars_(loops_.take<Bar>(code_.size())),
          covectors_(loops_.take<Covector*>(code_.size())) {
        for (std::size_t i = 0; i < code_.size(); ++i) {
            covectors_[i] = nullptr;
            if (code_[i].is_active && !gives_series(code_[i].op)) bars_[i] = {Vec{}, Vec{}};
        }
        bars_[program.result] = {splat(kSeed), Vec{}};
        for (int i = program.result; i >= 0; --i) {
            if (!code_[i].is_active) continue;
            lanes_ = code_[i].lanes;
            if (!gives_series(code_[i].op)) {
                pull_number(code_[i], bars_[i], forward.number(i));
            } else if (covectors_[i]) {
                pull_series(code_[i], *covectors_[i], i);
                loops_.release(covectors_[i]->terms);
            }
        }
    }

    const Bar& bar(int i) const { return bars_[i]; }

    // Whether a series is made from a zero, so that underflow may matter after all.
    bool has_met_zero() const { return has_met_zero_; }

private:
    // All that underflow can take from a sum over a series, times its w; and from one product.
    static constexpr double kLostFromDot = 0x1p64, kLostFromProduct = 0x1p-1000;
    // The rounding error of a sum over a series, beyond what all of the gradient shares.
    static constexpr double kErrorOfDot = 12 * kEpsilon;

    bool is_active(int i) const { return code_[i].is_active; }

    void add(int i, Vec term, Vec error) {
        if (!is_active(i)) return;
        const Truths needed = truths_of(lanes_);
        Bar& sum = bars_[i];
        sum.value = needed ? sum.value + term : sum.value;
        sum.error = needed ? sum.error + fused(splat(2 * kEpsilon), abs(term), error) : sum.error;
    }

    void add_product(int i, const Bar& z, Vec partial, Vec error) {
        const Vec fresh = fused(abs(z.value), error, splat(kLostFromProduct));
        add(i, z.value * partial, fused(z.error, abs(partial), fresh));
    }

    // A sum over z's entries, which is the derivative by w.
    void add_dot(int i, const Covector& z, Vec sum, Vec w) {
        if (!is_active(i)) return;
        has_met_zero_ |= (lanes_of(w == 0) & lanes_) != 0;
        const Vec lost = w == 0 ? Vec{} : kLostFromDot * rough_inverse(w);
        add(i, sum, fused(abs(sum), z.error + kErrorOfDot, lost));
    }

    void add_dot(int i, const Covector& z, Vec sum) {
        add_dot(i, z, sum, forward_.number(i).value);
    }

    // The error of a number, less what all of the gradient shares.
    Vec own_error(int i) const {
        const Number& x = forward_.number(i);
        if (!code_[i].is_shared) return x.error;
        return x.error <= kMostShared * abs(x.value) ? Vec{} : x.error;
    }

    void pull_number(const Instruction& step, const Bar& z, const Number& result) {
        const int a = step.x[0], b = step.x[1];
        const auto value = [&](int i) { return forward_.number(i).value; };
        switch (step.op) {
            case Op::neg: return add(a, -z.value, z.error);
            case Op::add: return add(a, z.value, z.error), add(b, z.value, z.error);
            case Op::sub: return add(a, z.value, z.error), add(b, -z.value, z.error);
            case Op::mul:
                add_product(a, z, value(b), own_error(b));
                return add_product(b, z, value(a), own_error(a));
            case Op::div: {
                const Vec inverse = 1 / value(b), size = abs(inverse), error = own_error(b) * size;
                const Bar part{z.value * inverse,
                               (z.error + abs(z.value) * error) * size + kLostFromProduct};
                add(a, part.value, part.error);
                return add_product(b, part, -result.value,
                                   own_error(a) * size + abs(result.value) * error);
            }
            case Op::power: {
                const Number &r = forward_.number(b), one = exact(splat(1));
                const Number lower = blended(r.value == 0, r - one, r);
                const Number slope = r * power(forward_.number(a), lower, lanes_);
                return add_product(a, z, slope.value, slope.error);
            }
            case Op::exp: return add_product(a, z, result.value, result.error);
            case Op::log: {
                const Vec inverse = 1 / value(a);
                return add_product(a, z, inverse, own_error(a) * inverse * inverse);
            }
            case Op::expit: {
                const Vec rest = (1 - result.value) - result.residual;
                return add_product(a, z, result.value * rest, result.error);
            }
            case Op::function: return add_product(a, z, value(b), forward_.number(b).error);
            case Op::head: {
                const Vec sign = z.value == 0 ? Vec{} : sign_of(z.value);
                const Terms entry = loops_.filled(1, [&](int) { return z.value; });
                return add(a, {entry, sign, relative_error({z.value, Vec{}, z.error})});
            }
            case Op::blend:
                lanes_ = step.lanes & ~step.second;
                add(a, z.value, z.error);
                lanes_ = step.second;
                return add(b, z.value, z.error);
            default: return;
        }
    }

    // Takes over the part's memory.
    void add(int i, Covector part) {
        if (!is_active(i)) return loops_.release(part.terms);
        Terms& terms = part.terms = part.terms.first(forward_.series(i).terms.size);
        if (lanes_ != code_[i].lanes) {
            const Truths needed = truths_of(lanes_);
            for (int k = 0; k < terms.size; ++k) terms[k] = needed ? terms[k] : Vec{};
            part.sign = needed ? part.sign : Vec{};
            part.error = needed ? part.error : Vec{};
        }
        if (const Covector* const old = covectors_[i]) {
            for (int k = 0; k < old->terms.size; ++k) terms[k] = old->terms[k] + terms.or_zero(k);
            terms.size = larger(terms.size, old->terms.size);
            part.error = nan_unless(old->sign * part.sign >= 0, old->error + part.error);
            part.sign = old->sign == 0 ? part.sign : old->sign;
            loops_.release(old->terms);
        }
        covectors_[i] = new (loops_.take<Covector>(1)) Covector(part);
    }

    void add_copy(int i, const Covector& z) { add(i, {loops_.copy(z.terms), z.sign, z.error}); }

    void pull_series(const Instruction& step, const Covector& z, int i) {
        const int a = step.x[0], b = step.x[1];
        switch (step.op) {
            case Op::line:
                return add_dot(a, z, z.terms.or_zero(0)), add_dot(b, z, z.terms.or_zero(1));
            case Op::polynomial: return pull_polynomial(step, z);
            case Op::panjer: return pull_panjer(step, z, forward_.series(i).terms);
            case Op::scale: {
                const Vec c = forward_.number(b).value;
                const Terms x = forward_.series(a).terms;
                if (is_active(b)) {  // the head may oppose the tail
                    add_dot(b, z, loops_.dot(z.terms.first(1), x));
                    add_dot(b, z, loops_.dot(z.terms.from(1), x.from(1)));
                }
                if (is_active(a)) add(a, {loops_.scaled(z.terms, c), z.sign * sign_of(c), z.error});
                return;
            }
            case Op::with_head: {
                add_dot(b, z, z.terms.or_zero(0));
                const Terms tail =
                    loops_.filled(z.terms.size, [&](int k) { return k ? z.terms[k] : Vec{}; });
                return add(a, {tail, z.sign, z.error});
            }
            case Op::sum: return add_copy(a, z), add_copy(b, z);
            case Op::product: return pull_factor(a, b, z), pull_factor(b, a, z);
            case Op::derivative: return pull_derivative(step, z, i);
            case Op::compose: return pull_composition(a, b, z, forward_.note<Composer>(i));
            default:
                lanes_ = step.lanes & ~step.second;
                add_copy(a, z);
                lanes_ = step.second;
                return add_copy(b, z);
        }
    }

    void pull_polynomial(const Instruction& step, const Covector& z) {
        const Vec n = forward_.exponent_of(step), lower = max(n - 1, Vec{});
        const Terms slope =
            loops_.polynomial(forward_.number(step.x[0]).value, forward_.number(step.x[1]).value,
                              lower, min(lower, forward_.order_of(step)));
        for (const int k : {0, 1}) {
            const Vec w = n == 0 ? splat(1) : forward_.number(step.x[k]).value;
            add_dot(step.x[k], z, n * loops_.dot(z.terms.from(k), slope), w);
        }
        loops_.release(slope);
    }

    void pull_panjer(const Instruction& step, const Covector& z, Terms terms) {
        const Vec b = forward_.number(step.x[2]).value, a = forward_.number(step.x[3]).value;
        const Vec dust = loops_.dust();
        Vec later{}, by_b = dust, by_a = dust;  // `later` is the whole adjoint of term j + 1
        for (int j = z.terms.size - 1; j >= 1; --j) {
            const Vec by_factor = later * terms[j] * kInverses[j + 1];
            by_b += by_factor;
            by_a = fused(by_factor, splat(j), by_a);
            later = fused(later, Forward::panjer_factor(b, a, j), z.terms[j] + dust);
        }
        add_dot(step.x[0], z, z.terms.or_zero(0));
        add_dot(step.x[1], z, later);
        add_dot(step.x[2], z, by_b, b + a);
        add_dot(step.x[3], z, by_a, b + a);
    }

    void pull_factor(int factor, int other, const Covector& z) {
        if (!is_active(factor)) return;
        const Series& y = forward_.series(other);
        const int size = forward_.series(factor).terms.size;
        add(factor, {loops_.correlation(y.terms, z.terms, size), z.sign * y.sign, z.error});
    }

    void pull_derivative(const Instruction& step, const Covector& z, int i) {
        const Shift& shift = forward_.note<Shift>(i);
        const Terms g = forward_.series(step.x[0]).terms, d = forward_.series(i).terms;
        const Vec c = forward_.number(step.x[2]).value;
        if (is_active(step.x[2])) {
            Vec sum = loops_.dust();
            for (int j = 1; j < z.terms.size; ++j) sum = fused(z.terms[j] * double(j), d[j], sum);
            sum /= c;
            if (lanes_of(c == 0) & lanes_) {  // only the linear term then has a derivative
                const Terms low =
                    loops_.shifted_down(g.from(shift.least), shift.excess, shift.most_excess, 2);
                const Vec linear = low.or_zero(1) * shift.factorial * (shift.q + 1);
                sum = c == 0 ? loops_.times(z.terms.or_zero(1), linear) : sum;
                loops_.release(low);
            }
            add_dot(step.x[2], z, sum);
        }
        if (!is_active(step.x[0]) || g.size <= shift.least) return;
        const Terms all =
            loops_.room(smaller(g.size, shift.least + shift.most_excess + z.terms.size));
        const Terms rest = all.from(shift.least), weighed = z.terms.first(rest.size);
        for (int k = 0; k < shift.least; ++k) all[k] = Vec{};
        loops_.weigh(weighed, shift.q, shift.factorial, c, rest);
        for (int k = weighed.size; k < rest.size; ++k) rest[k] = Vec{};
        Loops::shift_up(rest, shift.excess, shift.most_excess);
        add(step.x[0], {all, z.sign, z.error});
    }

    void pull_composition(int outer, int inner, const Covector& z, const Composer& composer) {
        const Series& g = forward_.series(outer);
        if (is_active(outer))
            add(outer, {composer.transposed(loops_, z.terms, g.terms.size), z.sign, z.error});
        if (!is_active(inner) || z.terms.size < 2) return;
        const Terms outer_slope =
            loops_.filled(g.terms.size - 1, [&](int k) { return g.terms[k + 1] * (k + 1.0); });
        const Terms slope = composer.apply(loops_, outer_slope);
        const Terms pulled = loops_.correlation(slope, z.terms, forward_.series(inner).terms.size);
        loops_.release(outer_slope);
        loops_.release(slope);
        pulled[0] = Vec{};
        add(inner, {pulled, z.sign * g.sign, z.error});
    }

    const std::vector<Instruction>& code_;
    const Forward& forward_;
    const Loops loops_;
    Bar* const bars_;
    Covector** const covectors_;  // null until the sweep reaches it
    bool has_met_zero_ = false;
    LaneSet lanes_ = 0;  // of the instruction that is being transposed
};

}  // namespace pgfc::PGFC_ISA
