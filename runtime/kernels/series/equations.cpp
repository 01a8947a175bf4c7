#include "series/equations.hpp"

#include "series/functions.hpp"
#include "vector/kernels.hpp"

namespace pgfc {
namespace {

using Kind = Equation::Kind;

// A series whose coefficients become known in order.
struct Unknown {
    explicit Unknown(int size) : terms(size), backwards(size) {}

    void set(int k, Wide x) const {
        terms.set(k, x);
        backwards.set(terms.size - 1 - k, x);
    }

    // The sum of x[j] terms[k - j], for j from `first` up to k.
    Wide convolved(Span x, int first, int k) const {
        first = std::max(first, k - terms.size + 1);
        if (first > k) return {};
        const Span from_x = x.first(k + 1).from(first);
        report_work(8 * from_x.size);
        return kernels->dot(from_x, backwards.from(terms.size - 1 - k + first));
    }

    Buffer terms, backwards;
    Buffer ramped_operand;  // t x'(t), for a function of x
};

class Solver {
public:
    Solver(const Equations& equations, const Taylor& x) : equations_(equations), x_(x) {
        unknowns_.reserve(equations.size());
        for (const Equation& equation : equations) {
            Unknown& z = unknowns_.emplace_back(std::min(size_of(equation), x.variable.terms()));
            if (equation.kind == Kind::function) z.ramped_operand = zeros(size(equation.a));
        }
    }

    Taylor run() {
        for (int k = 0; k < size(1); ++k) {
            for (std::size_t i = 0; i < equations_.size(); ++i) {
                const Unknown& z = unknowns_[i];
                if (k < z.terms.size)
                    z.set(k,
                          i == 0 ? x_.coefficients[k] : stirred(coefficient(equations_[i], z, k)));
            }
        }
        return {std::move(unknowns_[1].terms), x_.variable};
    }

private:
    int size(int i) const { return unknowns_[i].terms.size; }

    // Polynomials keep to their degree, so that sin(a + b t) takes linear time.
    int size_of(const Equation& equation) const {
        if (equation.is_constant) return 1;
        const int a = equation.a, b = equation.b;
        switch (equation.kind) {
            case Kind::argument: return x_.size();
            case Kind::add: return std::max(size(a), size(b));
            case Kind::mul: return size(a) + size(b) - 1;
            case Kind::div: return size(b) == 1 ? size(a) : x_.variable.terms();
            case Kind::tail: return size(a);
            default: return x_.variable.terms();
        }
    }

    Wide coefficient(const Equation& equation, const Unknown& z, int k) const {
        const Span a = unknowns_[equation.a].terms;
        const Unknown& b = unknowns_[equation.b];
        switch (equation.kind) {
            case Kind::number: return wide(equation.number);
            case Kind::add: return a.at(k) + b.terms.at(k);
            case Kind::mul: return b.convolved(a, 0, k);
            case Kind::div:
                if (is_zero(b.terms[0])) fail_singular();
                return (a.at(k) - z.convolved(b.terms, 1, k)) / b.terms[0];
            case Kind::head: return a[0];
            case Kind::tail: return k == 0 ? Wide{} : a[k];
            default: break;
        }
        if (k == 0) {
            const Wide value = functions[equation.function](a[0]);
            if (is_infinite(value)) fail_singular();
            return value;
        }
        if (k < a.size) z.ramped_operand.set(k, a[k] * wide(k));
        return b.convolved(z.ramped_operand, 1, k) / wide(k);
    }

    [[noreturn]] void fail_singular() const {
        const std::string name = functions[equations_[1].function].name;
        fail(Cause::domain, name + " has no derivative here");
    }

    const Equations& equations_;
    const Taylor& x_;
    std::vector<Unknown> unknowns_;
};

}  // namespace

Taylor solve(const Equations& equations, const Taylor& x) { return Solver(equations, x).run(); }

}  // namespace pgfc
