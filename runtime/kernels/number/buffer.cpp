#include "number/buffer.hpp"

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <limits>
#include <mutex>

#include "number/fault.hpp"

namespace pgfc {
namespace {

std::atomic<std::size_t> bytes_in_use{0};
std::atomic<std::size_t> memory_limit{std::numeric_limits<std::size_t>::max()};

constexpr int kPooledNumbers = 1 << 19;

std::size_t block_bytes(std::size_t capacity) { return 2 * sizeof(double) * capacity; }

void free_block(double* mantissas, std::size_t capacity) {
    std::free(reinterpret_cast<void**>(mantissas)[-1]);
    bytes_in_use -= block_bytes(capacity);
}

void drain_pool() {
    for (int size_class = 0; size_class < Pool::kClasses; ++size_class) {
        while (Pool::Link* block = pool.freed[size_class]) {
            pool.freed[size_class] = block->next;
            pool.room += Pool::capacity_of(size_class);
            free_block(reinterpret_cast<double*>(block), Pool::capacity_of(size_class));
        }
    }
}

// The pool has no constructor or destructor of its own, which would cost a check at every use.
void open_pool() {
    struct Closer {
        ~Closer() {
            drain_pool();
            pool.room = 0;
        }
    };
    thread_local Closer closer;
    pool.is_open = true;
    pool.room = kPooledNumbers;
}

void require_bytes(std::size_t bytes) {
    if (bytes_in_use + bytes <= memory_limit) return;
    drain_pool();
    if (bytes_in_use + bytes <= memory_limit) return;
    fail(Cause::limit, "this needs more than the memory limit of " + std::to_string(memory_limit) +
                           " bytes; raise it with set_limits(memory=...)");
}

}  // namespace

void Buffer::allocate(int count) {
    if (!pool.is_open) open_pool();
    constexpr int kLine = Pool::kSmallestCapacity;
    const int size_class = Pool::class_of(count);
    const int capacity = size_class < Pool::kClasses ? Pool::capacity_of(size_class)
                                                     : (count + kLine - 1) / kLine * kLine;
    require_bytes(block_bytes(capacity));
    // Aligned by hand, since aligned_alloc splits and merges chunks at every call.
    constexpr std::size_t kAlignment = kLine * sizeof(double);
    char* const block = static_cast<char*>(std::malloc(block_bytes(capacity) + kAlignment));
    if (!block) fail(Cause::limit, "the machine is out of memory");
    m = reinterpret_cast<double*>(block + kAlignment -
                                  reinterpret_cast<std::uintptr_t>(block) % kAlignment);
    reinterpret_cast<void**>(m)[-1] = block;
    bytes_in_use += block_bytes(capacity);
    e = m + capacity;
}

void Buffer::deallocate() {
    free_block(m, e - m);
    // The pool is full, perhaps of sizes that are no longer in use.
    if (Pool::class_of(size) < Pool::kClasses) drain_pool();
}

Buffer copy_of(Span x, int size) {
    Buffer copy(size);
    const int shared = std::min(size, x.size);
    std::copy_n(x.m, shared, copy.m);
    std::copy_n(x.e, shared, copy.e);
    copy.from(shared).clear();
    return copy;
}

Span factorials(int count) {
    // Static, so that views stay valid as it fills; untouched pages cost nothing.
    constexpr int kCapacity = kLargestOrder + 1;
    alignas(64) static double mantissas[kCapacity], exponents[kCapacity];
    static std::atomic<int> filled{0};
    const Span table{mantissas, exponents, count};
    if (filled.load(std::memory_order_acquire) >= count) return table;

    static std::mutex mutex;
    static long double mantissa = 1;
    static double exponent = 0;
    const std::lock_guard<std::mutex> lock(mutex);
    for (int n = filled; n < count; filled.store(++n, std::memory_order_release)) {
        int shift = 0;
        mantissa = std::frexp(mantissa * std::max(n, 1), &shift);
        exponent += shift;
        table.set(n, normalised(static_cast<double>(mantissa), exponent));
    }
    return table;
}

void set_memory_limit(std::size_t bytes) {
    memory_limit = bytes;
    drain_pool();  // its blocks would be handed out again without a check
}

void require_room_for(std::size_t numbers) { require_bytes(numbers * sizeof(Wide)); }

}  // namespace pgfc
