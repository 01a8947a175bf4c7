// NumPy's arrays with one axis, in and out.
#pragma once

#include <nanobind/ndarray.h>

#include <vector>

namespace pgfc {

template <class Entry>
using Array =
    nanobind::ndarray<Entry, nanobind::ndim<1>, nanobind::c_contig, nanobind::device::cpu>;

template <class Entry>
using NewArray = nanobind::ndarray<nanobind::numpy, Entry, nanobind::ndim<1>>;

template <class Entry>
NewArray<Entry> to_array(std::vector<Entry> entries) {
    entries.reserve(1);  // so that an empty array has an address too
    auto* const kept = new std::vector<Entry>(std::move(entries));
    const nanobind::capsule owner(
        kept, [](void* p) noexcept { delete static_cast<std::vector<Entry>*>(p); });
    return NewArray<Entry>(kept->data(), {kept->size()}, owner);
}

}  // namespace pgfc
