#pragma once

#include <atomic>

namespace ephpm {

// The calling thread's flag, which another thread may set. While it is set, the waits that PHP and its libraries
// would take up again after a signal give up instead.
std::atomic<bool>& WaitsAreCancelled();

}  // namespace ephpm
