// Arrays of wide numbers, and the account of the memory that they take.
#pragma once

#include <cstddef>
#include <utility>

#include "wide.hpp"

namespace pgfc {

constexpr int kLargestOrder = 1'000'000;

// A vector may be read this far outside an array, and written this far past its end.
constexpr int kPadding = 8;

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

class Buffer : public Span {
public:
    Buffer() = default;
    explicit Buffer(int count);  // not initialised
    Buffer(Buffer&& other) noexcept : Span(std::exchange<Span>(other, {})) {}
    ~Buffer() {
        if (m) release();
    }

    Buffer& operator=(Buffer&& other) noexcept {
        std::swap<Span>(*this, other);
        return *this;
    }

private:
    void release();
};

// The first `size` entries of x, with zeros where x is shorter.
Buffer copy_of(Span x, int size);
inline Buffer copy_of(Span x) { return copy_of(x, x.size); }
inline Buffer zeros(int size) { return copy_of({}, size); }

// 0!, 1!, ..., (count - 1)!, from a table that is shared and must not be written.
Span factorials(int count);

void set_memory_limit(std::size_t bytes);

// Fails now if this many more wide numbers would pass the limit later.
void require_room_for(std::size_t numbers);

}  // namespace pgfc
