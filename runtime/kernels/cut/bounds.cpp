#include "cut/bounds.hpp"

#include "cut/norms.hpp"
#include "series/arithmetic.hpp"
#include "vector/kernels.hpp"

namespace pgfc {
namespace {

bool needs_remainder(const Taylor& z) {
    return z.variable.is_several() || (z.variable.radius > 0 && z.size() == z.variable.terms());
}

Buffer times(Span error, Span sizes) {
    Buffer product(error.size);
    if (sizes.size == 1) {
        kernels->scale(error, sizes[0], product);
    } else {
        kernels->product(error, sizes, product);
    }
    return product;
}

template <class Tail>
void attach_if_needed(Value& z, Tail tail) {
    if (needs_remainder(z.series)) attach(z, tail());
}

}  // namespace

Sizes::Sizes(Span x) : Span(x) {
    std::uint64_t signs = 0;
    for (int k = 0; k < x.size; ++k) signs |= bit_cast<std::uint64_t>(x.m[k]);
    if (!(signs >> 63)) return;
    copy_ = copy_of(x);
    for (int k = 0; k < x.size; ++k) copy_.m[k] = std::fabs(x.m[k]);
    static_cast<Span&>(*this) = copy_;
}

Span error_of(const Value& x) {
    if (!x.remainder) return {};
    if (x.remainder->is_released) cutter->retry_keeping_errors();
    return x.remainder->error;
}

void release_error(const Value& x) {
    if (is_exact(x) || !x.active || !cutter->releases_errors()) return;
    x.remainder->error = {};
    x.remainder->is_released = true;
}

void attach(Value& z, Norm tail, Buffer error) {
    Taylor& series = z.series;
    if (error.size > 0 && series.is_scalar())
        return cutter->require_close(series.constant(), error[0]);
    // Or it would pass for a whole polynomial.
    if (error.size > 0 && !z.is_several() && series.size() < series.variable.terms()) {
        series.coefficients = copy_of(series.coefficients, series.variable.terms());
    }
    if (error.size == 0 && !needs_remainder(series)) return;
    z.remainder = std::make_unique<Remainder>();
    z.remainder->tail = tail;
    z.remainder->error = std::move(error);
}

void require_close(const Value& x, int terms) {
    const Span error = error_of(x).first(terms);
    for (int k = 0; k < error.size; ++k) cutter->require_close(x.series.coefficients[k], error[k]);
}

void require_close(const Value& x) { require_close(x, x.series.size()); }

Norm past_order(const Value& x) {
    const Norm tail = tail_of(x);
    if (!tail || x.series.variable.radius == 0) return {};
    const Span error = error_of(x);
    const Wide rest = *tail - held_tail(x) - held_tail(x, error) - error.at(0);
    return rest.m > 0 ? rest : Wide{};
}

Norm past_order_with_slack(const Value& x) {
    const Norm rest = past_order(x);
    return rest ? *rest + *tail_of(x) * wide(cutter->slack(x.series.variable.order)) : Norm{};
}

void finish(const Value& result) {
    if (!cutter) return;
    if (cutter->is_bounding()) require_close(result);
    cutter->finish();
}

void bound_sum(const Value& x, const Value& y, Value& z) {
    if (!needs_remainder(z.series) && is_exact(x) && is_exact(y)) return;
    const Span first = error_of(x), second = error_of(y);
    Buffer error = copy_of(first, std::max(first.size, second.size));
    kernels->add_scaled(second, kOne, error);
    attach(z, tail_of_sum(x, y), std::move(error));
    release_error(x);
    release_error(y);
}

void bound_negation(const Value& x, Value& z) {
    if (!x.remainder) return;
    attach(z, tail_of(x), copy_of(error_of(x)));
    release_error(x);
}

// The error is that of x times |y|, plus that of y times (|x| + that of x).
void bound_product(const Value& x, const Value& y, Value& z) {
    if (is_exact(x) && is_exact(y))
        return attach_if_needed(z, [&] { return tail_of_product(x, y); });
    if (is_exact(x)) return bound_product(y, x, z);
    Buffer error = times(error_of(x), Sizes(y.series.coefficients));
    if (!is_exact(y)) {
        Buffer largest = copy_of(Sizes(x.series.coefficients));
        kernels->add_scaled(error_of(x), kOne, largest);
        kernels->add_scaled(times(error_of(y), largest), kOne, error);
    }
    attach(z, tail_of_product(x, y), std::move(error));
    release_error(x);
    release_error(y);
}

void bound_quotient(const Value& x, const Value& y, Value& z) {
    if (is_exact(x)) return attach_if_needed(z, [&] { return tail_of_quotient(x, y); });
    const Taylor reciprocal = div(Taylor(kOne), y.series);
    attach(z, tail_of_quotient(x, y), times(error_of(x), Sizes(reciprocal.coefficients)));
    release_error(x);
}

void bound_power(const Value& x, const Value& r, Value& z) {
    attach_if_needed(z, [&] { return tail_of_power(x, r.series, z.series); });
}

void bound_function(int function, const Value& x, Value& z) {
    attach_if_needed(z, [&] { return tail_of_function(function, x); });
}

}  // namespace pgfc
