#pragma once

#include <fcntl.h>
#include <unistd.h>

#include <initializer_list>

namespace ephpm {

// Programs expect stdout and stderr to block, and drop what a full pipe does not take. Any process that shares them can
// change that for all, as Node.js does when it opens process.stdout.
inline void MakeOutputBlocking() {
  for (const int fd : {STDOUT_FILENO, STDERR_FILENO}) {
    const int flags = fcntl(fd, F_GETFL);
    if (flags >= 0 && (flags & O_NONBLOCK) != 0) fcntl(fd, F_SETFL, flags & ~O_NONBLOCK);
  }
}

}  // namespace ephpm
