#include "plan/workers.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "number/fault.hpp"

namespace pgfc {
namespace {

struct Cancelled {};
thread_local const std::atomic<bool>* cancel_flag = nullptr;

class Team {
public:
    Team(std::size_t count, const std::function<Worker()>& make_worker)
        : count_(count), make_worker_(make_worker) {}

    void run_on(int threads) {
        std::vector<std::thread> helpers;
        chunk_ = std::clamp<std::size_t>(count_ / (32 * threads), 1, 16);
        try {
            for (int i = 1; i < threads; ++i) {
                ++running_;
                helpers.emplace_back([this] { help(); });
            }
        } catch (const std::system_error&) {
            --running_;  // the threads that did start share the work
        }
        guarded([this] {
            work();
            wait_for_helpers();
        });
        for (std::thread& helper : helpers) helper.join();
        if (error_) std::rethrow_exception(error_);
    }

private:
    void help() {
        cancel_flag = &cancelled_;
        set_thread_stop_check([] {
            if (*cancel_flag) throw Cancelled{};
        });
        guarded([this] { work(); });
        const std::lock_guard<std::mutex> lock(mutex_);
        --running_;
        helper_finished_.notify_one();
    }

    // Only this thread hears Ctrl-C, so it keeps listening while the others finish.
    void wait_for_helpers() {
        while (true) {
            std::unique_lock<std::mutex> lock(mutex_);
            const auto finished = [this] { return running_ == 0; };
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
        const Worker worker = make_worker_();
        for (std::size_t first; !cancelled_ && (first = next_.fetch_add(chunk_)) < count_;) {
            for (std::size_t task = first; task < std::min(first + chunk_, count_); ++task) {
                worker(task);
            }
        }
    }

    const std::size_t count_;
    const std::function<Worker()>& make_worker_;
    std::size_t chunk_ = 1;
    std::atomic<std::size_t> next_{0};
    std::atomic<bool> cancelled_{false};
    std::atomic<int> running_{0};
    std::exception_ptr error_;
    std::mutex mutex_;
    std::condition_variable helper_finished_;
};

}  // namespace

void run_tasks(std::size_t count, int threads, const std::function<Worker()>& make_worker) {
    if (count == 0) return;
    const auto useful = std::min<std::size_t>(count, std::max(threads, 1));
    Team(count, make_worker).run_on(static_cast<int>(useful));
}

}  // namespace pgfc
