// Arrays of wide numbers, and the account of the memory that they take.
#pragma once

#include <cstddef>
#include <new>
#include <utility>

#include "number/wide.hpp"

namespace pgfc {

constexpr int kLargestOrder = 1'000'000;

// A view of part of a Buffer: mantissas and exponents apart, as vector code wants them.
struct Span {
    double* m = nullptr;
    double* e = nullptr;
    int size = 0;

    Wide operator[](int i) const { return {m[i], e[i]}; }
    Wide at(int i) const { return i < size ? (*this)[i] : Wide{}; }

    void set(int i, Wide x) const {
        m[i] = x.m;
        e[i] = x.e;
    }

    Span first(int count) const { return {m, e, count < size ? count : size}; }

    Span from(int start) const {
        return start < size ? Span{m + start, e + start, size - start} : Span{m, e, 0};
    }

    void clear() const {
        for (int i = 0; i < size; ++i) set(i, {});
    }
};

// Short arrays come and go by the million, so each thread keeps freed blocks, by capacity.
// A block has the mantissas, then the exponents.
struct Pool {
    // The sanitizer sees more if nothing is pooled.
#ifdef PGFC_SANITIZE
    static constexpr int kClasses = 0;
#else
    static constexpr int kClasses = 32;
#endif
    static constexpr int kSmallestCapacity = 8;

    struct Link {
        Link* next;
    };
    Link* freed[kClasses + 1];
    int room;  // how many more numbers the lists may take together
    bool is_open;

    // Capacities are 8, 16, ..., 64, and then four to each doubling. A reverse sweep keeps every
    // series, so what they waste counts against the memory limit.
    static int class_of(int count) {
        const unsigned lines = (count - 1u) / kSmallestCapacity;
        const int shift = 29 - __builtin_clz(lines | 4);
        return 4 * shift + static_cast<int>(lines >> shift);
    }

    static int capacity_of(int size_class) {
        if (size_class < 4) return kSmallestCapacity * (size_class + 1);
        return kSmallestCapacity * (size_class % 4 + 5) << (size_class / 4 - 1);
    }
};

// The usual model for a shared library calls a function at each access.
#if defined(__GLIBC__) && defined(__x86_64__)
[[gnu::tls_model("initial-exec")]]
#endif
inline thread_local Pool pool;

// Scalars and affine series, which are most of a model's values, lie within the object.
class Buffer : public Span {
public:
    Buffer() = default;
    Buffer(Buffer&& other) noexcept { take(other); }
    ~Buffer() { release(); }

    // The entries are not initialised.
    explicit Buffer(int count) { acquire(count); }

    Buffer& operator=(Buffer&& other) noexcept {
        release();
        take(other);
        return *this;
    }

    void reset(int count) {
        release();
        size = 0;
        acquire(count);
    }

private:
    static constexpr int kWithin = 2;

    [[gnu::always_inline]] void acquire(int count) {
        const int size_class = Pool::class_of(count);
        if (count <= kWithin) {
            m = within_;
            e = within_ + kWithin;
        } else if (size_class < Pool::kClasses && pool.freed[size_class]) {
            Pool::Link* const block = pool.freed[size_class];
            pool.freed[size_class] = block->next;
            m = reinterpret_cast<double*>(block);
            e = m + Pool::capacity_of(size_class);
            pool.room += static_cast<int>(e - m);
        } else {
            allocate(count);
        }
        size = count;
    }

    [[gnu::always_inline]] void release() {
        if (size <= kWithin) return;
        const int size_class = Pool::class_of(size);
        if (size_class >= Pool::kClasses || pool.room < e - m) return deallocate();
        pool.freed[size_class] = new (m) Pool::Link{pool.freed[size_class]};
        pool.room -= static_cast<int>(e - m);
    }

    void take(Buffer& other) {
        size = std::exchange(other.size, 0);
        m = size > kWithin ? other.m : within_;
        e = size > kWithin ? other.e : within_ + kWithin;
        for (int i = 0; i < size && size <= kWithin; ++i) set(i, other[i]);
    }

    void allocate(int count);
    void deallocate();

    double within_[2 * kWithin];
};

// The first `size` entries of x, with zeros where x is shorter.
Buffer copy_of(Span x, int size);
inline Buffer copy_of(Span x) { return copy_of(x, x.size); }

inline Buffer zeros(int size) {
    Buffer result(size);
    result.clear();
    return result;
}

// 0!, 1!, ..., (count - 1)!, from a table that is shared and must not be written.
Span factorials(int count);

void set_memory_limit(std::size_t bytes);

// Fails now if this many more wide numbers would pass the limit later.
void require_room_for(std::size_t numbers);

}  // namespace pgfc
