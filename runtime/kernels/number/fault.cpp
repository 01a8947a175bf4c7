#include "number/fault.hpp"

namespace pgfc {
namespace {

constexpr std::int64_t kWorkBetweenChecks = 1 << 26;
thread_local std::int64_t work_since_check = 0;
thread_local StopCheck thread_stop_check = nullptr;

}  // namespace

StopCheck default_stop_check = [] {};

void fail(Cause cause, const std::string& message) { throw Fault(cause, message); }

void set_thread_stop_check(StopCheck check) { thread_stop_check = check; }

void report_work(std::int64_t operations) {
    work_since_check += operations;
    if (work_since_check < kWorkBetweenChecks) return;
    work_since_check = 0;
    (thread_stop_check ? thread_stop_check : default_stop_check)();
}

}  // namespace pgfc
