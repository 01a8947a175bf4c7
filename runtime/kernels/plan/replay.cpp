#include "plan/replay.hpp"

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>

#include "audit/audit.hpp"

namespace pgfc {
namespace {

// Starting a thread costs about as much as this many short instructions.
constexpr std::size_t kInstructionsForThread = 3000;
constexpr int kLongSeries = 100;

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
class WorkQueue {
public:
    WorkQueue(const std::vector<const Plan*>& plans, const Replay& io) : plans_(plans), io_(io) {
        offsets_.push_back(0);
        for (const Plan* plan : plans) {
            offsets_.push_back(offsets_.back() + (plan && io.gradient ? plan->inputs.size() : 0));
        }
        partials_.resize(offsets_.back() + 1);
    }

    void run_on(int threads) {
        std::vector<std::thread> workers;
        chunk_ = std::clamp<std::size_t>(plans_.size() / (16 * threads), 1, 16);
        try {
            for (int i = 1; i < threads; ++i) {
                ++running_;
                workers.emplace_back([this] { run_worker(); });
            }
        } catch (const std::system_error&) {
            --running_;  // the threads that did start share the work
        }
        guarded([this] {
            work();
            wait_for_workers();
        });
        for (std::thread& worker : workers) worker.join();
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
    void run_worker() {
        cancel_flag = &cancelled_;
        set_thread_stop_check([] {
            if (*cancel_flag) throw Cancelled{};
        });
        guarded([this] { work(); });
        const std::lock_guard<std::mutex> lock(mutex_);
        --running_;
        worker_finished_.notify_one();
    }

    // Only this thread hears Ctrl-C, so it keeps listening while the others finish.
    void wait_for_workers() {
        while (true) {
            std::unique_lock<std::mutex> lock(mutex_);
            const auto finished = [this] { return running_ == 0; };
            if (worker_finished_.wait_for(lock, std::chrono::milliseconds(50), finished)) return;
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
        Audit own(io_.is_for_search);
        for (std::size_t first; !cancelled_ && (first = next_.fetch_add(chunk_)) < plans_.size();) {
            for (std::size_t p = first; p < std::min(first + chunk_, plans_.size()); ++p) {
                io_.outcomes[p] = attempt(p, registers, own);
            }
        }
    }

    Outcome attempt(std::size_t p, Registers& registers, Audit& own) {
        if (!plans_[p]) return Outcome::needs_python;
        double* const partials = io_.gradient ? &partials_[offsets_[p]] : nullptr;
        while (plans_[p]->can_serve(io_.cutters[p])) {
            try {
                own.reset();
                io_.values[p] = run_once(p, io_.cutters[p], own, registers, partials);
                return keeps_digits(p, own, registers) ? Outcome::done : Outcome::needs_python;
            } catch (const Retry&) {
                registers.clear();
            } catch (const Fault&) {
                registers.clear();
                return Outcome::needs_python;
            }
        }
        return Outcome::stale;
    }

    double run_once(std::size_t p, Cutter& cuts, Audit& own, Registers& registers,
                    double* partials) const {
        const Cutter::Run cutting(cuts);
        const Audit::Run auditing(own);
        report_work(std::int64_t{200} * plans_[p]->code.size());
        return run(*plans_[p], io_.parameters, registers, partials);
    }

    bool keeps_digits(std::size_t p, Audit& own, Registers& registers) const {
        Verdict verdict;
        while ((verdict = own.verdict()) == Verdict::run_again) {
            std::vector<double> unused(plans_[p]->inputs.size() + 1);
            Cutter same = io_.cutters[p].for_trial();
            try {
                run_once(p, same, own, registers, io_.gradient ? unused.data() : nullptr);
            } catch (const Retry&) {
                return false;
            }
        }
        return verdict == Verdict::accepted;
    }

    const std::vector<const Plan*>& plans_;
    const Replay& io_;
    std::vector<std::size_t> offsets_;
    std::vector<double> partials_;
    std::size_t chunk_ = 1;
    std::atomic<std::size_t> next_{0};
    std::atomic<bool> cancelled_{false};
    std::atomic<int> running_{0};
    std::exception_ptr error_;
    std::mutex mutex_;
    std::condition_variable worker_finished_;
};

}  // namespace

void replay(const std::vector<const Plan*>& plans, const Replay& io, int threads) {
    WorkQueue queue(plans, io);
    const int useful = static_cast<int>(std::min<std::size_t>(plans.size(), threads));
    queue.run_on(useful > 1 && is_worth_threads(plans) ? useful : 1);
    if (io.gradient) queue.add_up_gradient();
}

}  // namespace pgfc
