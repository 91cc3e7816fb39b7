#include "sapi/startup_log.h"

#include <fcntl.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstdio>

namespace ephpm {
namespace {

constexpr off_t kMaxSize = 8192;
// Only the event loop changes it, before there are PHP threads.
int open_file = -1;

}  // namespace

StartupLog::StartupLog(int fd)
    : file_(fd >= 0 ? fd : memfd_create("ephpm-startup", MFD_CLOEXEC)),
      real_stderr_(fd >= 0 ? fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1) : -1) {
  open_file = file_.get();
  fcntl(open_file, F_SETFL, O_APPEND);
  if (real_stderr_.get() >= 0) dup2(open_file, STDERR_FILENO);
}

StartupLog::~StartupLog() {
  open_file = -1;
  if (real_stderr_.get() >= 0) dup2(real_stderr_.get(), STDERR_FILENO);
  const std::string rest = Take();
  if (!rest.empty()) dprintf(STDERR_FILENO, "%s\n", rest.c_str());
}

bool StartupLog::IsOpen() { return open_file >= 0; }

void StartupLog::Note(std::string_view line) {
  if (IsOpen()) dprintf(open_file, "%.*s\n", static_cast<int>(line.size()), line.data());
}

std::string StartupLog::Take() {
  const off_t size = std::max<off_t>(lseek(file_.get(), 0, SEEK_END), 0);
  std::string text(std::min(size, kMaxSize), '\0');
  const ssize_t count = pread(file_.get(), text.data(), text.size(), size - static_cast<off_t>(text.size()));
  text.resize(count > 0 && ftruncate(file_.get(), 0) == 0 ? count : 0);
  text.erase(text.find_last_not_of('\n') + 1);
  return text;
}

}  // namespace ephpm
