#include "tensor/convolution.hpp"

namespace pgfc {
namespace {

// From this length on, a row of a factor is one term. In wide numbers it then goes to the kernels
// for one variable, which are also the better for the longest rows.
constexpr int kLongRow = 6, kLongestPlainRow = 400;
// With this many terms in an entry, plain doubles save more than it costs to get there and back.
constexpr int kTermsForPlain = 5;

}  // namespace

Convolution::Convolution(View in, const Shape& result, Direction direction)
    : in_(std::move(in)), shape_{{}, result.degree}, direction_(static_cast<int>(direction)) {
    const Shape& given = in_.shape();
    const auto is_summed = [&](const Axis& axis) { return result.size_in(axis.variable.id) == 1; };
    // The axes that only the result has come just before those that are summed, so that consecutive
    // sums read the same rows.
    const auto first_summed = std::find_if(given.axes.begin(), given.axes.end() - 1, is_summed);
    const int place = first_summed + 1 == given.axes.end()
                          ? 0
                          : static_cast<int>(first_summed - given.axes.begin());
    for (int i = 0; i < given.rank(); ++i) {
        for (const Axis& axis : result.axes) {
            if (i != place || axis.size == 1 || given.has(axis.variable.id)) continue;
            levels_.push_back({axis.variable.id, -1, shape_.rank()});
            shape_.axes.push_back(axis);
        }
        const Variable& variable = given.axes[i].variable;
        const int at = result.find(variable.id);
        const bool is_kept = at >= 0 || i + 1 == given.rank();
        levels_.push_back({variable.id, i, is_kept ? shape_.rank() : -1});
        if (is_kept) shape_.axes.push_back(at >= 0 ? result.axes[at] : Axis{variable, 1});
    }
    shifts_.resize(levels_.size() - 1);
}

void Convolution::add(const View& given, const Moves& offsets) {
    const std::uint64_t last = levels_.back().id;
    const int longest_short =
        direction_ > 0 ? std::min(kLongRow - 1, shape_.axes.back().size) : kLongRow - 1;
    const bool is_turned = given.shape().axes.back().variable.id != last &&
                           given.shape().size_in(last) > longest_short;
    const View factor =
        is_turned
            ? rearranged_.emplace_back(mapped(given, layout_of(given.shape().with_last(last))))
                  .view()
            : given;

    // On an axis that is no level, the factor's power must cancel the offset in `lone`.
    const auto level_of = [&](std::uint64_t id) {
        return std::find_if(levels_.begin(), levels_.end(),
                            [=](const Level& x) { return x.id == id; }) -
               levels_.begin();
    };
    std::vector<int> base(levels_.size()), shifts, places, lone(factor.layout->rank());
    for (const Axis& axis : factor.shape().axes)
        places.push_back(static_cast<int>(level_of(axis.variable.id)));
    for (const Move& move : offsets) {
        const std::size_t level = level_of(move.from);
        if (level < base.size()) {
            base[level] = move.offset;
        } else if (factor.shape().has(move.from)) {
            lone[factor.shape().find(move.from)] = move.offset;
        } else if (move.offset != 0) {
            return;
        }
    }
    const int rank = factor.layout->rank(), levels = static_cast<int>(levels_.size());
    const auto add_at = [&](const int* powers, Span weights) {
        shifts = base;
        for (int i = 0; i < rank; ++i) {
            if (places[i] < levels) shifts[places[i]] += direction_ * powers[i];
            if (places[i] == levels && lone[i] + direction_ * powers[i] != 0) return;
        }
        add_term(shifts, weights);
    };
    const bool has_runs = places.back() == levels - 1 && base.back() == 0;
    factor.layout->for_each_row([&](int* powers, Range range) {
        int& k = powers[rank - 1];
        const Span row = factor[range], run = without_zeros_at_ends(row, k);
        if (has_runs && run.size > longest_short) return add_at(powers, run);
        for (const int end = k + run.size; k < end; ++k) {
            if (row.m[k] != 0) add_at(powers, row.from(k).first(1));
        }
    });
}

void Convolution::add_term(const std::vector<int>& shifts, Span weights) {
    for (std::size_t level = 0; level < shifts_.size(); ++level)
        shifts_[level].push_back(shifts[level]);
    terms_.push_back({weights, shifts.back()});
}

Tensor Convolution::run() {
    const bool is_alike = shape_.rank() == in_.layout->rank() &&
                          shape_.holds_the_same_as(in_.shape()) &&
                          levels_.size() == shape_.axes.size();
    Tensor result(is_alike ? in_.layout : layout_of(shape_));
    walk(result, nullptr);
    stir(result.entries);
    return result;
}

void Convolution::recur(const Finish& finish) { walk(in_, &finish); }

void Convolution::walk(const View& out, const Finish* finish) {
    out_ = out;
    finish_ = finish;
    const int count = static_cast<int>(terms_.size());
    candidates_.resize(terms_.size() * levels_.size());
    taps_.resize(terms_.size());
    for (int term = 0; term < count; ++term) candidates_[term] = {term, 0};
    descend(0, 0, 0, count);
}

void Convolution::descend(int level, int node, int degree, int count) {
    const Level& own = levels_[level];
    Candidate* const candidates = candidates_.data() + level * terms_.size();
    const Range children = own.out < 0 ? Range{node, 1} : out_.layout->children(own.out, node);
    if (level + 1 == static_cast<int>(levels_.size())) {
        sum_row(out_[children], candidates, count);
        if (finish_) (*finish_)(degree, children);
        return;
    }
    if (own.in < 0 && count > 32) return descend_by_shift(level, children, degree, count);
    const int* const shifts = shifts_[level].data();
    Candidate* const next = candidates + terms_.size();
    for (int power = 0; power < children.size; ++power) {
        int kept = 0;
        for (const Candidate* x = candidates; x != candidates + count; ++x) {
            const Range within =
                own.in < 0 ? Range{x->node, 1} : in_.layout->children(own.in, x->node);
            const int at = power + shifts[x->term];
            next[kept] = {x->term, within.start + at};
            kept += static_cast<unsigned>(at) < static_cast<unsigned>(within.size);
        }
        report_work(count);
        descend(level + 1, children.start + power, degree + power, kept);
    }
}

// On an axis that `in` lacks, each term belongs to one power.
void Convolution::descend_by_shift(int level, Range children, int degree, int count) {
    const Candidate* const candidates = candidates_.data() + level * terms_.size();
    std::vector<int> heads(children.size, -1), links(count);
    for (int i = count - 1; i >= 0; --i) {
        const int power = -shifts_[level][candidates[i].term];
        if (power >= 0 && power < children.size) links[i] = std::exchange(heads[power], i);
    }
    Candidate* const next = candidates_.data() + (level + 1) * terms_.size();
    for (int power = 0; power < children.size; ++power) {
        int kept = 0;
        for (int i = heads[power]; i >= 0; i = links[i]) next[kept++] = candidates[i];
        descend(level + 1, children.start + power, degree + power, kept);
    }
}

// As judged from the rows so far. The cost is that of reading `in` once more.
bool Convolution::is_worth_flattening() const {
    if (finish_ || in_.shape().axes.back().size > kLongestPlainRow) return false;
    const int terms = out_.entries.size > 3 * in_.entries.size ? 1 : kTermsForPlain;
    return work_ > terms * entries_done_ && 4 * work_ > in_.entries.size + 1000;
}

void Convolution::flatten() {
    const Layout& layout = *in_.layout;
    int skipped = 0;
    Span longest;
    layout.for_each_row([&](const int*, Range range) {
        if (range.size <= longest.size) return;
        const Span row = without_zeros_at_ends(in_[range], skipped);
        if (row.size > longest.size) longest = row;
    });
    if (longest.size > 1)
        slope_ = std::round((longest.e[longest.size - 1] - longest.e[0]) / (longest.size - 1));
    if (std::fabs(slope_) > 0x1p30) slope_ = 0;
    plain_rows_.emplace(layout.rows(), layout.size(), PlainRow::kMargin, slope_);
    layout.for_each_row([&](const int*, Range range) { plain_rows_->add(in_[range]); });
    std::size_t weights = 0;
    for (const Term& term : terms_) weights += term.weights.size;
    plain_weights_.emplace(terms_.size(), weights, 0, -direction_ * slope_);
    for (const Term& term : terms_) plain_weights_->add(term.weights);
    plain_taps_.resize(terms_.size());
}

bool Convolution::sum_plain_row(Span out, const Candidate* candidates, int count) {
    int taps = 0;
    for (const Candidate* x = candidates; x != candidates + count; ++x) {
        const PlainRow &row = (*plain_rows_)[x->node], &weights = (*plain_weights_)[x->term];
        const int shift = terms_[x->term].shift;
        plain_taps_[taps] = {&row, weights.entries, weights.size, shift,
                             row.exponent + weights.exponent + slope_ * shift};
        taps += row.size > 0;
    }
    return kernels->combine_plain(plain_taps_.data(), taps, direction_, slope_, out);
}

void Convolution::sum_row(Span out, const Candidate* candidates, int count) {
    if (count == 0) return out.clear();
    report_work(std::int64_t{4} * count * out.size);
    if (plain_rows_ && sum_plain_row(out, candidates, count)) return;
    int taps = 0;
    for (const Candidate* x = candidates; x != candidates + count; ++x) {
        const Term& term = terms_[x->term];
        taps_[taps] = {row_of(*x), term.shift, term.weights[0]};
        taps += term.weights.size == 1;
        work_ += term.weights.size * out.size;
    }
    kernels->combine(taps_.data(), taps, out);
    entries_done_ += out.size;
    const bool are_dots = direction_ > 0 && out.size <= 2;
    if (!plain_rows_ && !are_dots && is_worth_flattening()) flatten();
    if (taps < count)
        are_dots ? add_dots(out, candidates, count) : add_products(out, candidates, count);
}

// These two take the terms that are more than one number.
void Convolution::add_dots(Span out, const Candidate* candidates, int count) {
    for (int k = 0; k < out.size; ++k) {
        pairs_.clear();
        for (const Candidate* x = candidates; x != candidates + count; ++x) {
            const Term& term = terms_[x->term];
            if (term.weights.size == 1) continue;
            const Span row = row_of(*x).from(k + term.shift).first(term.weights.size);
            pairs_.push_back(row);
            pairs_.push_back(term.weights.first(row.size));
        }
        out.set(k, out[k] + kernels->dot_rows(pairs_.data(), static_cast<int>(pairs_.size() / 2)));
    }
}

void Convolution::add_products(Span out, const Candidate* candidates, int count) {
    const Buffer part(out.size);
    for (const Candidate* x = candidates; x != candidates + count; ++x) {
        const Term& term = terms_[x->term];
        const Span row = row_of(*x).from(std::max(term.shift, 0));
        const Span sum = out.from(std::max(-term.shift, 0)), own = part.first(sum.size);
        if (term.weights.size == 1 || row.size == 0 || sum.size == 0) continue;
        if (direction_ > 0) kernels->correlation(row, term.weights.first(row.size), own);
        if (direction_ < 0)
            kernels->product(row.first(sum.size), term.weights.first(sum.size), own);
        kernels->add_scaled(own, kOne, sum);
        report_work(std::int64_t{term.weights.size} * sum.size);
    }
}

Tensor convolved(const View& x, const View& factor, const Shape& result, Direction direction) {
    Convolution convolution(x, result, direction);
    convolution.add(factor);
    return convolution.run();
}

Tensor product(const View& x, const View& y) {
    const bool is_x_sparser = count_nonzero(x.entries) < count_nonzero(y.entries);
    const View &dense = is_x_sparser ? y : x, &sparse = is_x_sparser ? x : y;
    return product(dense, sparse, shape_of_product(dense.shape(), sparse.shape()));
}

Tensor product(const View& x, const View& y, const Shape& result) {
    const std::uint64_t last = result.with_last(x.shape().axes.back().variable.id).best_last();
    std::optional<Tensor> turned;
    if (last != 0 && last != x.shape().axes.back().variable.id) {
        Shape shape = x.shape();
        if (!shape.has(last)) shape.axes.push_back({result.axes[result.find(last)].variable, 1});
        turned = mapped(x, layout_of(shape.with_last(last)));
    }
    return convolved(turned ? turned->view() : x, y, result, Direction::product);
}

Tensor product_transposed(const View& covector, const View& other, const Shape& result) {
    return convolved(covector, other, result, Direction::transpose);
}

}  // namespace pgfc
