// What docs/accuracy.md promises.
#pragma once

namespace pgfc {

constexpr double kPromised = 1e-9;
// Beside the value, an entry that is lost in an error as small as this counts as a zero.
constexpr double kAsGoodAsZero = 1e-12;

}  // namespace pgfc
