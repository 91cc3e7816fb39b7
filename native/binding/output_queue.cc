#include "binding/output_queue.h"

#include <poll.h>
#include <pthread.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <climits>
#include <csignal>
#include <thread>
#include <utility>

namespace ephpm {

OutputQueue& OutputQueue::Of(int fd) {
  if (fd == STDOUT_FILENO) {
    static auto* const standard_output = new OutputQueue(STDOUT_FILENO);
    return *standard_output;
  }
  static auto* const standard_error = new OutputQueue(STDERR_FILENO);
  return *standard_error;
}

OutputQueue::OutputQueue(int fd) : fd_(fd) {
  struct stat status = {};
  is_pipe_ = fstat(fd, &status) == 0 && (S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode));
  std::thread(&OutputQueue::Run, this).detach();
}

bool OutputQueue::Add(std::string_view text) {
  const std::lock_guard lock(mutex_);
  if (backlog_ + text.size() > kMaxBacklog) return false;
  waiting_.append(text);
  backlog_ += text.size();
  has_text_.notify_one();
  return true;
}

size_t OutputQueue::backlog() {
  const std::lock_guard lock(mutex_);
  return backlog_;
}

void OutputQueue::Flush(std::chrono::milliseconds patience) {
  std::unique_lock lock(mutex_);
  while (backlog_ > 0 &&
         has_written_.wait_for(lock, patience, [this, before = backlog_] { return backlog_ != before; })) {
  }
}

void OutputQueue::Run() {
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, nullptr);
  pthread_setname_np(pthread_self(), "output");
  std::unique_lock lock(mutex_);
  for (;;) {
    has_text_.wait(lock, [this] { return !waiting_.empty(); });
    const std::string taken = std::exchange(waiting_, {});
    for (std::string_view rest = taken; !rest.empty();) {
      lock.unlock();
      const std::string_view piece = NextPiece(rest);
      Write(piece);
      rest.remove_prefix(piece.size());
      lock.lock();
      backlog_ -= piece.size();
      has_written_.notify_all();
    }
  }
}

// Whole lines. A pipe keeps up to PIPE_BUF bytes together, so other processes' output cannot get into the middle of
// one.
std::string_view OutputQueue::NextPiece(std::string_view text) const {
  if (!is_pipe_ || text.size() <= PIPE_BUF) return text;
  size_t end = text.rfind('\n', PIPE_BUF - 1);
  if (end == std::string_view::npos) end = text.find('\n');
  return end == std::string_view::npos ? text : text.substr(0, end + 1);
}

void OutputQueue::Write(std::string_view piece) const {
  while (!piece.empty()) {
    const ssize_t count = write(fd_, piece.data(), piece.size());
    if (count >= 0) {
      piece.remove_prefix(count);
    } else if (errno == EAGAIN) {
      pollfd wanted = {fd_, POLLOUT, 0};
      poll(&wanted, 1, -1);
    } else if (errno != EINTR) {
      return;
    }
  }
}

}  // namespace ephpm
