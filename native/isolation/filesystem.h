#pragma once

#include <sys/types.h>

#include <optional>

namespace ephpm {

// Reads the process's umask. Call once, before any PHP thread starts.
void RememberProcessUmask();

// Gives the calling thread a umask and a working directory of its own, which may change its gettid(). Where the kernel
// allows neither way of doing so, the umask is applied by hand to what the thread creates.
void IsolateFilesystemState();

// The umask that a child process of this thread must be given, if it would not inherit it.
std::optional<mode_t> UmaskForChild();

}  // namespace ephpm
