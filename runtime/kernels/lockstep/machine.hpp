// Runs a program in plain doubles. machine.cpp is compiled once for each instruction set.
//
// A lane's results do not depend on the other lanes. It is accepted only if its estimated error is
// small and nothing that matters has left a double's range.
#pragma once

#include <new>
#include <utility>

#include "lockstep/program.hpp"
#include "number/buffer.hpp"

namespace pgfc::lockstep {

// Memory for one run at a time, which the next run takes over.
class Arena {
public:
    // Aligned for any vector.
    void* take(std::size_t bytes) {
        if (bytes > room_) next_chunk(bytes);
        room_ -= bytes;
        return std::exchange(free_, free_ + bytes);
    }

    // A block that is given back is the next to be lent, while it is still in the cache. All have
    // one size, of which only the part in use costs anything.
    void* borrow(std::size_t bytes) {
        return returned_ ? std::exchange(returned_, returned_->next) : take(bytes);
    }
    void give_back(void* block) { returned_ = new (block) Link{returned_}; }

    void clear() {
        used_ = room_ = 0;
        returned_ = nullptr;
    }

private:
    struct Link {
        Link* next;
    };

    void next_chunk(std::size_t bytes);

    std::vector<Buffer> chunks_;
    std::size_t used_ = 0, room_ = 0;
    char* free_ = nullptr;
    Link* returned_ = nullptr;
};

struct Job {
    const Program& program;
    const double* const* rows;  // for each source, where each lane's numbers start
    Arena& arena;
};

struct Machine {
    int lanes;

    // Gives a value for each lane, and unless `partials` is null as many for each of the program's
    // parameters. Returns the lanes that are accepted.
    LaneSet (*run)(const Job& job, bool is_for_search, double* values, double* partials);
};

// For the instruction set in use.
const Machine& machine();

struct Estimate {
    double value, error;  // the error is NaN if there is no value
};

// One of series/functions.cpp, at a number that has this error.
Estimate function_at(int function, Estimate x);

// Up to the last that a double can hold.
extern const std::array<double, 171> kFactorials;

}  // namespace pgfc::lockstep
