// How a kernel gives up: by throwing a Fault, or when its caller asks it to stop.
#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>

namespace pgfc {

// Each cause becomes one of the exceptions in pgfc_runtime.errors.
enum class Cause { domain, division, range, limit, escape };

struct Fault : std::runtime_error {
    Fault(Cause why, const std::string& message) : std::runtime_error(message), cause(why) {}
    Cause cause;
};

[[noreturn]] void fail(Cause cause, const std::string& message);

// Throws if the running computation should stop.
using StopCheck = void (*)();
extern StopCheck default_stop_check;
void set_thread_stop_check(StopCheck check);

// Long loops report their arithmetic here; every few milliseconds it runs the stop check.
void report_work(std::int64_t operations);

}  // namespace pgfc
