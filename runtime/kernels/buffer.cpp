#include "buffer.hpp"

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <limits>
#include <mutex>
#include <new>

#include "fault.hpp"

namespace pgfc {
namespace {

std::atomic<std::size_t> bytes_in_use{0};
std::atomic<std::size_t> memory_limit{std::numeric_limits<std::size_t>::max()};

// Short arrays come and go by the million, so each thread keeps freed ones, by capacity.
// The sanitizer sees more without them.
#ifdef __SANITIZE_ADDRESS__
constexpr int kPooledClasses = 0;
#else
constexpr int kPooledClasses = 9;
#endif
constexpr int kSmallestCapacity = 16;
constexpr std::size_t kPoolBytes = 4 << 20;

int class_of(int count) {
    const unsigned needed = (count + kPadding - 1) / kSmallestCapacity;
    return needed ? 32 - __builtin_clz(needed) : 0;
}

int capacity_for(int count) {
    const int size_class = class_of(count);
    return size_class < kPooledClasses ? kSmallestCapacity << size_class
                                       : (count + 2 * kPadding - 1) / kPadding * kPadding;
}

// A block is: padding, mantissas, padding, exponents.
std::size_t block_bytes(int capacity) { return 2 * sizeof(double) * (capacity + kPadding); }

void free_block(void* block, std::size_t bytes) {
    std::free(block);
    bytes_in_use -= bytes;
}

struct Pool {
    struct Link {
        Link* next;
    };
    Link* freed[kPooledClasses + 1];
    std::size_t bytes;

    void drain() {
        for (int size_class = 0; size_class < kPooledClasses; ++size_class) {
            while (Link* block = freed[size_class]) {
                freed[size_class] = block->next;
                free_block(block, block_bytes(kSmallestCapacity << size_class));
            }
        }
        bytes = 0;
    }
};

// The pool has no destructor of its own, which would cost a check at every use.
thread_local Pool pool;

void drain_pool_at_thread_exit() {
    struct Drain {
        ~Drain() { pool.drain(); }
    };
    thread_local Drain drain;
}

void require_bytes(std::size_t bytes) {
    if (bytes_in_use + bytes <= memory_limit) return;
    pool.drain();
    if (bytes_in_use + bytes <= memory_limit) return;
    fail(Cause::limit, "this needs more than the memory limit of " + std::to_string(memory_limit) +
                           " bytes; raise it with set_limits(memory=...)");
}

void* new_block(std::size_t bytes) {
    require_bytes(bytes);
    void* block = std::aligned_alloc(kPadding * sizeof(double), bytes);
    if (!block) fail(Cause::limit, "the machine is out of memory");
    bytes_in_use += bytes;
    return block;
}

}  // namespace

Buffer::Buffer(int count) {
    const int size_class = class_of(count), capacity = capacity_for(count);
    Pool& mine = pool;
    void* block = size_class < kPooledClasses ? mine.freed[size_class] : nullptr;
    if (block) {
        mine.freed[size_class] = mine.freed[size_class]->next;
        mine.bytes -= block_bytes(capacity);
    } else {
        block = new_block(block_bytes(capacity));
    }
    m = static_cast<double*>(block) + kPadding;
    e = m + capacity + kPadding;
    size = count;
}

void Buffer::release() {
    const int size_class = class_of(size);
    const std::size_t bytes = 2 * sizeof(double) * (e - m);
    Pool& mine = pool;
    if (size_class >= kPooledClasses || mine.bytes > kPoolBytes) {
        return free_block(m - kPadding, bytes);
    }
    if (mine.bytes == 0) drain_pool_at_thread_exit();
    mine.freed[size_class] = new (m - kPadding) Pool::Link{mine.freed[size_class]};
    mine.bytes += bytes;
}

Buffer copy_of(Span x, int size) {
    Buffer copy(size);
    if (size <= 2) {
        for (int i = 0; i < size; ++i) copy.set(i, x.at(i));
        return copy;
    }
    const int shared = std::min(size, x.size);
    std::copy_n(x.m, shared, copy.m);
    std::copy_n(x.e, shared, copy.e);
    copy.from(shared).clear();
    return copy;
}

Span factorials(int count) {
    // Static, so that views stay valid as it fills; untouched pages cost nothing.
    constexpr int kCapacity = kLargestOrder + 1 + 3 * kPadding;
    static double mantissas[kCapacity], exponents[kCapacity];
    static std::atomic<int> filled{0};
    const Span table{mantissas + kPadding, exponents + kPadding, count};
    if (filled.load(std::memory_order_acquire) >= count + kPadding) return table;

    static std::mutex mutex;
    static long double mantissa = 1;
    static double exponent = 0;
    const std::lock_guard<std::mutex> lock(mutex);
    for (int n = filled; n < count + kPadding; filled.store(++n, std::memory_order_release)) {
        int shift = 0;
        mantissa = std::frexp(mantissa * std::max(n, 1), &shift);
        exponent += shift;
        table.set(n, normalised(static_cast<double>(mantissa), exponent));
    }
    return table;
}

void set_memory_limit(std::size_t bytes) { memory_limit = bytes; }

void require_room_for(std::size_t numbers) { require_bytes(numbers * sizeof(Wide)); }

}  // namespace pgfc
