#pragma once

namespace ephpm {

// Does what unshare(CLONE_FS) would, where that call is refused and clone() is not, as in Docker's default seccomp
// profile. The calling thread goes on as a new kernel task, which has its own working directory and umask, and a new
// gettid(). Call it before the thread holds a lock or has told anyone its id. False if nothing has changed.
bool MoveToTaskWithOwnFilesystem();

}  // namespace ephpm
