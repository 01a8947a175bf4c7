// Spreads numbered tasks over threads.
#pragma once

#include <cstddef>
#include <functional>

namespace pgfc {

using Worker = std::function<void(std::size_t task)>;

// Each thread makes a worker of its own, and gives it tasks as it becomes free. The calling thread
// is one of them, and hears Ctrl-C. The first exception stops them all, and is thrown here.
void run_tasks(std::size_t count, int threads, const std::function<Worker()>& make_worker);

}  // namespace pgfc
