// All requests share stdout and stderr, and the mode of those. If anything has made them non-blocking, a script's write
// still waits for a slow reader, and loses nothing.
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>

#include "common/interpose.h"

namespace {

bool IsStdoutOrStderr(int fd) {
  struct stat file = {};
  struct stat output = {};
  const auto is = [&](int standard) {
    return fstat(standard, &output) == 0 && output.st_dev == file.st_dev && output.st_ino == file.st_ino;
  };
  return fstat(fd, &file) == 0 && (is(STDOUT_FILENO) || is(STDERR_FILENO));
}

}  // namespace

extern "C" {
EPHPM_WRAP(ssize_t, Write, write, (int fd, const void* data, size_t size));

ssize_t Write(int fd, const void* data, size_t size) {
  for (;;) {
    const ssize_t count = RealWrite(fd, data, size);
    if (count >= 0 || errno != EAGAIN) return count;
    if (!IsStdoutOrStderr(fd)) {
      errno = EAGAIN;
      return count;
    }
    pollfd wanted = {fd, POLLOUT, 0};
    if (poll(&wanted, 1, -1) < 0) return -1;
  }
}
}
