#include "plan.hpp"

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>

namespace pgfc {
namespace {

// Starting a thread costs about as much as this many short instructions.
constexpr std::size_t kInstructionsForThread = 3000;
constexpr int kLongSeries = 100;

Series loaded(const Instruction& step, const Plan& plan, const double* parameters) {
    if (step.op == Op::load_number) return Series(wide(step.number()));
    if (step.op == Op::load_constant) return constant_copy(plan.constants[step.a]);
    if (std::isnan(parameters[step.a])) fail(Cause::domain, "a parameter is NaN");
    Series input(wide(parameters[step.a]));
    input.active = true;
    return input;
}

double exact_double(Wide x) {
    if (!fits_double(x) || is_infinite(x)) fail(Cause::range, "not a finite double");
    return to_double(x);
}

// Each result is built in its register, which saves moving it there.
class Registers {
public:
    void reserve(int count) {
        if (series_.size() < std::size_t(count)) series_.resize(count);
    }

    Series& operator[](int i) { return series_[i]; }
    void clear() { series_.clear(); }

    template <class Compute>
    void set(int i, Compute compute) {
        Series* const place = &series_[i];
        place->~Series();
        try {
            new (place) Series(compute());
        } catch (...) {
            new (place) Series;
            throw;
        }
    }

private:
    std::vector<Series> series_;
};

double run(const Plan& plan, const double* parameters, Registers& r, double* partials) {
    r.reserve(plan.registers);
    for (const Instruction& step : plan.code) {
        if (step.op >= Op::load_number) {
            r.set(step.result, [&] { return loaded(step, plan, parameters); });
            continue;
        }
        Series &a = r[step.a], &b = r[step.b], &c = takes_order(step.op) ? a : r[step.c];
        if (changes_adjoints(step.op)) {
            propagate(step.op, a, b, c, step.c);
        } else {
            r.set(step.result, [&] { return evaluate(step.op, a, b, c, step.c); });
        }
    }
    for (std::size_t i = 0; partials && i < plan.inputs.size(); ++i) {
        partials[i] = exact_double(r[plan.inputs[i].slot].adjoint.at(0));
    }
    const Wide result = r[plan.result].constant();
    return !partials && is_infinite(result) ? result.m : exact_double(result);
}

bool is_worth_threads(const std::vector<const Plan*>& plans) {
    std::size_t instructions = 0;
    for (const Plan* plan : plans) {
        if (!plan) continue;
        instructions += plan->code.size();
        if (instructions > kInstructionsForThread || plan->highest_order > kLongSeries) return true;
    }
    return false;
}

struct Cancelled {};
thread_local const std::atomic<bool>* cancel_flag = nullptr;

// The plans of one replay, handed out to threads as they become free.
class Crew {
public:
    Crew(const std::vector<const Plan*>& plans, const Replay& io) : plans_(plans), io_(io) {
        offsets_.push_back(0);
        for (const Plan* plan : plans) {
            offsets_.push_back(offsets_.back() + (plan && io.gradient ? plan->inputs.size() : 0));
        }
        partials_.resize(offsets_.back() + 1);
    }

    void run_on(int threads) {
        std::vector<std::thread> helpers;
        chunk_ = std::clamp<std::size_t>(plans_.size() / (16 * threads), 1, 16);
        try {
            for (int i = 1; i < threads; ++i) {
                ++helping_;
                helpers.emplace_back([this] { help(); });
            }
        } catch (const std::system_error&) {
            --helping_;  // the threads that did start share the work
        }
        guarded([this] {
            work();
            wait_for_helpers();
        });
        for (std::thread& helper : helpers) helper.join();
        if (error_) std::rethrow_exception(error_);
    }

    // In a fixed order, so that the sums do not depend on the number of threads.
    void add_up_gradient() const {
        for (std::size_t p = 0; p < plans_.size(); ++p) {
            if (io_.outcomes[p] != Outcome::done) continue;
            const double* partial = &partials_[offsets_[p]];
            for (const Plan::Input& input : plans_[p]->inputs) {
                io_.gradient[input.parameter] += *partial++;
            }
        }
    }

private:
    void help() {
        cancel_flag = &cancelled_;
        set_thread_stop_check([] {
            if (*cancel_flag) throw Cancelled{};
        });
        guarded([this] { work(); });
        const std::lock_guard<std::mutex> lock(mutex_);
        --helping_;
        helper_finished_.notify_one();
    }

    // Only this thread hears Ctrl-C, so it keeps listening while the others finish.
    void wait_for_helpers() {
        while (true) {
            std::unique_lock<std::mutex> lock(mutex_);
            const auto finished = [this] { return helping_ == 0; };
            if (helper_finished_.wait_for(lock, std::chrono::milliseconds(50), finished)) return;
            lock.unlock();
            default_stop_check();
        }
    }

    template <class Task>
    void guarded(Task task) {
        try {
            task();
        } catch (const Cancelled&) {
        } catch (...) {
            if (!cancelled_.exchange(true)) error_ = std::current_exception();
        }
    }

    void work() {
        Registers registers;
        for (std::size_t first; !cancelled_ && (first = next_.fetch_add(chunk_)) < plans_.size();) {
            for (std::size_t p = first; p < std::min(first + chunk_, plans_.size()); ++p) {
                io_.outcomes[p] = attempt(p, registers);
            }
        }
    }

    Outcome attempt(std::size_t p, Registers& registers) {
        if (!plans_[p]) return Outcome::needs_python;
        try {
            double* const partials = io_.gradient ? &partials_[offsets_[p]] : nullptr;
            io_.values[p] = run(*plans_[p], io_.parameters, registers, partials);
            report_work(std::int64_t{200} * plans_[p]->code.size());
            return Outcome::done;
        } catch (const Fault&) {
            registers.clear();
            return Outcome::needs_python;
        }
    }

    const std::vector<const Plan*>& plans_;
    const Replay& io_;
    std::vector<std::size_t> offsets_;
    std::vector<double> partials_;
    std::size_t chunk_ = 1;
    std::atomic<std::size_t> next_{0};
    std::atomic<bool> cancelled_{false};
    std::atomic<int> helping_{0};
    std::exception_ptr error_;
    std::mutex mutex_;
    std::condition_variable helper_finished_;
};

}  // namespace

void replay(const std::vector<const Plan*>& plans, const Replay& io, int threads) {
    Crew crew(plans, io);
    const int useful = static_cast<int>(std::min<std::size_t>(plans.size(), threads));
    crew.run_on(useful > 1 && is_worth_threads(plans) ? useful : 1);
    if (io.gradient) crew.add_up_gradient();
}

}  // namespace pgfc
