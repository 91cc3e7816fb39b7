#pragma once

#include <string>

namespace ephpm::rules {

// The hash of `password` with the method and the salt of `stored`: Apache's $apr1$, or whatever libcrypt knows. Empty
// if neither does. It may take seconds.
std::string HashLike(const std::string& stored, const std::string& password);

}  // namespace ephpm::rules
